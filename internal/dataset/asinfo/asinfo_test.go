package asinfo

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/testenv"
)

const (
	registryFile = "64500 ALPHA - Alpha Networks, Inc., US\n64501 BETA-AS Rue des Lilas 4, FR\n"
	bgpkitFile   = `{"asn":64500,"name":"ALPHA","country":"US","as2org":null,` +
		`"hegemony":{"asn":64500,"ipv4":0.25,"ipv6":0.5},` +
		`"peeringdb":{"asn":64500,"name":"AlphaNet","name_long":null,"aka":"First Net",` +
		`"website":"https://alpha.example","irr_as_set":"AS-ALPHA"},` +
		`"population":{"percent_country":1.5,"percent_global":0.1,"sample_count":7,"user_count":9000}}` + "\n"
	caidaJSON = `{"asn":"64501","name":"BETA-OLD","organizationId":"ORG-B","type":"ASN"}
{"country":"BE","name":"Bêta | Société","organizationId":"ORG-B","type":"Organization"}
{"asn":"64502","name":"GAMMA","organizationId":"ORG-B","type":"ASN"}
`
	caidaText = `# format:aut|changed|aut_name|org_id|opaque_id|source
64501|20200101|BETA-OLD|ORG-B|abc|RIPE
64502||GAMMA|ORG-B|RIPE
# format:org_id|changed|org_name|country|source
ORG-B|20200101|Bêta | Société|BE|RIPE
`
)

type loaded struct {
	*testing.T
	catalog *dataset.Catalog
	info    dataset.Info
}

func load(t *testing.T, contents ...string) loaded {
	var files []string
	for _, content := range contents {
		files = append(files, datasettest.File(t, content))
	}
	return loadFiles(t, files...)
}

func loadFiles(t *testing.T, files ...string) loaded {
	c := datasettest.Catalog(t, Kind{})
	return loaded{T: t, catalog: c, info: datasettest.Load(t, c, Name, files...)}
}

func (l loaded) get(asn uint32) *AS {
	return datasettest.Query(l, l.catalog, func(v *dataset.View) (*AS, error) { return Get(l.Context(), v, asn) })
}

func (l loaded) search(query, country string) (asns []uint32) {
	found := datasettest.Query(l, l.catalog, func(v *dataset.View) ([]Summary, error) {
		return Search(l.Context(), v, query, country)
	})
	for _, s := range found {
		asns = append(asns, s.ASN)
	}
	return asns
}

func TestEachStyleOfRegistryLine(t *testing.T) {
	for line, want := range map[string][3]string{
		"1 ALPHA - Alpha, Inc., US":          {"ALPHA", "Alpha, Inc.", "US"},
		"AS1\tALPHA,US":                      {"ALPHA", "", "US"},
		"1 beta-as Beta - Sud GmbH, DE":      {"beta-as", "Beta - Sud GmbH", "DE"},
		"1 Gamma University, SE":             {"Gamma University", "", "SE"},
		"1 UK Delta Agency, GB":              {"UK Delta Agency", "", "GB"},
		"1 REDE EXEMPLO LTDA - ME, BR":       {"REDE EXEMPLO LTDA - ME", "", "BR"},
		"1 AS1 - Rede Exemplo, BR":           {"AS1", "Rede Exemplo", "BR"},
		"1 -Unassigned AS-, ZZ":              {"-Unassigned AS-", "", ""},
		"1 Set aside; see the RFC":           {"Set aside; see the RFC", "", ""},
		"1 , NL":                             {"", "", "NL"},
		"1  3EPSILON\u00a0 Epsilon Ltd , NZ": {"3EPSILON", "Epsilon Ltd", "NZ"},
	} {
		a, err := parseRegistryLine(line)
		if err != nil || [3]string{a.Name, a.Description, a.Country} != want {
			t.Errorf("%q gave %+v, %v; want %q", line, a, err, want)
		}
	}
}

func TestInputsEnrichEachOtherInAnyOrder(t *testing.T) {
	want := []*AS{
		{
			Summary:     Summary{ASN: 64500, Name: "ALPHA", Holder: "Alpha Networks, Inc.", Country: "US"},
			Description: "Alpha Networks, Inc.",
			PeeringDB: &PeeringDB{
				Name:     "AlphaNet",
				Aka:      "First Net",
				Website:  "https://alpha.example",
				IRRASSet: "AS-ALPHA",
			},
			Hegemony:   &Hegemony{IPv4: 0.25, IPv6: 0.5},
			Population: &Population{Users: 9000, Samples: 7, PercentCountry: 1.5, PercentGlobal: 0.1},
		},
		{
			Summary:     Summary{ASN: 64501, Name: "BETA-AS", Holder: "Bêta | Société", Country: "FR"},
			Description: "Rue des Lilas 4",
			Org:         &Org{ASName: "BETA-OLD", ID: "ORG-B", Name: "Bêta | Société", Country: "BE"},
		},
		{
			Summary: Summary{ASN: 64502, Name: "GAMMA", Holder: "Bêta | Société", Country: "BE"},
			Org:     &Org{ASName: "GAMMA", ID: "ORG-B", Name: "Bêta | Société", Country: "BE"},
		},
	}
	for _, files := range [][]string{
		{registryFile, bgpkitFile, caidaJSON},
		{caidaJSON, bgpkitFile, registryFile, registryFile},
	} {
		l := load(t, files...)
		for _, a := range want {
			if got := l.get(a.ASN); !reflect.DeepEqual(got, a) {
				t.Errorf("got %+v, want %+v", got, a)
			}
		}
		names := datasettest.Query(l, l.catalog, func(v *dataset.View) (map[uint32]string, error) {
			return Names(t.Context(), v, []uint32{64502, 9, 64500, 64500})
		})
		wantNames := map[uint32]string{64500: "AlphaNet", 64502: "Bêta | Société"}
		if l.info.Count != 3 || l.get(9) != nil || !maps.Equal(names, wantNames) {
			t.Errorf("%d ASes, named %v", l.info.Count, names)
		}
	}
}

func TestCAIDAsTextSaysWhatItsJSONDoes(t *testing.T) {
	text, json := load(t, caidaText), load(t, caidaJSON)
	for _, asn := range []uint32{64501, 64502} {
		if got, want := text.get(asn), json.get(asn); got == nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestJSONAsOtherProgramsSaveIt(t *testing.T) {
	for _, content := range []string{
		`{"asn":1.0,"name":"ALPHA – Alpha Ltd"}`,
		`{"asn":"1","name":"ALPHA - Alpha Ltd","hegemony":{"ipv4":"0.5"}}`,
		"# saved today\n" + `{"asn":1,"name":null,"as2org":{"name":"ALPHA","org_name":"Alpha Ltd"}}`,
		"[\n" + `{"asn":1,"name":"ALPHA Alpha Ltd"}` + "\n]",
	} {
		a := load(t, content+"\n").get(1)
		if a == nil || a.Summary != (Summary{ASN: 1, Name: "ALPHA", Holder: "Alpha Ltd"}) {
			t.Errorf("%s gave %+v", content, a)
		}
	}
}

func TestBadRowsAreSkippedAndCounted(t *testing.T) {
	l := load(t, registryFile+"4294967296 HUGE, US\n", caidaText+"4294967296||HUGE|ORG-B|RIPE\n",
		bgpkitFile+caidaJSON+"{\"asn\":\n"+`{"asn":-1,"name":"X"}`+"\n"+`{"asn":1,"name":7}`+"\n")
	if l.info.Count != 3 || l.info.SkippedRows != 5 {
		t.Errorf("%d ASes and %d skipped, want 3 and 5", l.info.Count, l.info.SkippedRows)
	}
}

func TestOtherDatasetsAreRefused(t *testing.T) {
	c := datasettest.Catalog(t, Kind{})
	for content, want := range map[string]string{
		"64500|64501|-1|bgp\n":                       "not the right data",
		"64500 64501 -1\n":                           "not the right data",
		"192.0.2.0\t24\t64500\n":                     "not the right data",
		"AS64500\t192.0.2.0/24\t24\tripe\n":          "not the right data",
		"AS64500\tfd00::/48\t48\tripe\n":             "not the right data",
		"ripencc|NL|asn|64500|1|20200101|assigned\n": "not the right data",
		`[{"prefix":"192.0.2.0/24","asn":64500}]`:    "names no ASes",
		`{"roas":[{"asn":64500}]}`:                   "names no ASes",
		"<html>404</html>":                           "HTML",
	} {
		datasettest.WantRefused(t, c, Name, content, want)
	}
}

func TestSearchRanksAndFolds(t *testing.T) {
	l := load(t, bgpkitFile, caidaJSON, `1 INTELECOM, US
2 NORD - Nord Télécom, FR
3 TELECOMIA, FR
4 FOUR - TELECOM, IT
5 TELECOM, FR
6 FULL_100 - 100% d'Or, FR
7 INTELECOM-2 Intelecom Telecom, US
`)
	for _, c := range []struct {
		query, country string
		want           []uint32
	}{
		{"télécom", "", []uint32{4, 5, 3, 2, 7, 1}},
		{" TELECOM ", "FR", []uint32{5, 3, 2}},
		{"", "FR", []uint32{2, 3, 5, 6}},
		{"NORD - Nord  Telecom", "", []uint32{2}},
		{"%", "", []uint32{6}},
		{"_", "", []uint32{6}},
		{"d’or", "", []uint32{6}},
		{"societe", "", []uint32{64501, 64502}},
		{"first net", "", []uint32{64500}},
		{"alpha\nalphanet", "", nil},
		{"\u0301", "", nil},
	} {
		if got := l.search(c.query, c.country); !slices.Equal(got, c.want) {
			t.Errorf("%q in %q found %v, want %v", c.query, c.country, got, c.want)
		}
	}
}

func TestEveryLineOfRIPEsFileLoads(t *testing.T) {
	if testenv.Race() {
		t.Skip("too slow under the race detector")
	}
	path := testenv.Data(t, "asinfo/ripe-asn.txt")
	l := loadFiles(t, path, testenv.Data(t, "asinfo/caida-as2org-2-records.jsonl.gz"))
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if want := int64(bytes.Count(text, []byte("\n")) + 1); l.info.Count != want || l.info.SkippedRows != 0 {
		t.Errorf("%d ASes and %d skipped, want %d and none", l.info.Count, l.info.SkippedRows, want)
	}
	if a := l.get(400644); a == nil || a.Holder == "" || a.Country != "US" {
		t.Errorf("CAIDA's AS is %+v", a)
	}
	if a := l.get(262600); !strings.Contains(a.Name, "ÇÕ") {
		t.Errorf("Latin-1 was read as %q", a.Name)
	}
	for _, query := range []string{"cloudflare", "university of", "bank"} {
		var want []uint32
		for line := range bytes.Lines(bytes.ToLower(text)) {
			if bytes.Contains(line, []byte(query)) {
				var asn uint32
				_, _ = fmt.Sscan(string(line), &asn)
				want = append(want, asn)
			}
		}
		if got := slices.Sorted(slices.Values(l.search(query, ""))); len(got) == 0 || !slices.Equal(got, want) {
			t.Errorf("%q found %d ASes, and a plain scan %d", query, len(got), len(want))
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{registryFile, bgpkitFile, caidaJSON, caidaText} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) {
		in, err := dataset.NewInput(strings.NewReader(content))
		l := newLoader()
		if err != nil || l.Read(t.Context(), in) != nil {
			return
		}
		for _, a := range l.finish() {
			keys := a.searchKeys()
			if !utf8.ValidString(a.Name+a.Holder+keys) || (a.Country != "" && !isCode(a.Country)) {
				t.Errorf("malformed: %+v", a)
			}
			if key := searchKey(a.Name); key != "" && rankOf(keys, key) != wholeName {
				t.Errorf("%q is not found by its own name", a.Name)
			}
		}
	})
}
