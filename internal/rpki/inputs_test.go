package rpki

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"
)

type outcome struct {
	Payloads
	asOf time.Time
	bad  int
}

func (o outcome) String() string { return fmt.Sprint(o.VRPs, o.ASPAs) }

func read(files ...string) (o outcome, err error) {
	var in Inputs
	countBad := func(bad error) error {
		if bad != nil {
			o.bad++
		}
		return nil
	}
	for _, file := range files {
		if strings.HasPrefix(file, "{") || strings.HasPrefix(file, "[") {
			err = in.ReadJSON(jsontext.NewDecoder(strings.NewReader(file)), countBad)
		} else {
			table := in.NewTable()
			for line := range strings.SplitSeq(file, "\n") {
				if _, bad := table.Row(strings.Split(line, ",")); bad != nil {
					o.bad++
				}
			}
		}
		if err != nil {
			return o, err
		}
	}
	o.Payloads, o.asOf, err = in.Result()
	return o, err
}

var spellingsOfOneVRP = []string{
	`{"roas":[{"asn":4294967295,"prefix":"192.0.2.0/24","maxLength":24,"ta":"ripe","expires":1}],"aspas":null}`,
	`{"roas":[{"ta":"ripencc","asn":"as4294967295","prefix":"192.0.2.0\/24","maxLength":"24"}]}`,
	`{"data":[{"asn":"4294967295","prefix":"192.0.2.0/24","maxLength":24,"trustAnchor":"RIPE NCC RPKI Root"}]}`,
	`{"roas":[{"asn":"AS4294967295","prefix":"192.0.2.0/24","maxLength":24,"source":[{"type":"roa","tal":"ripe"}]}]}`,
	`[{"origin_asn":4294967295,"prefix":"192.0.2.0/24","max_length":24,"ta":"RIPENCC"}]`,
	"ASN,IP Prefix,Max Length,Trust Anchor,Expires\nAS4294967295,192.0.2.0/24,24,N/A,1\n" +
		"ta,prefix,max_length,asn\nRIPE,192.0.2.0/24,,4294967295",
	"AS4294967295,192.0.2.0/24,24,ripe.tal",
}

func TestSpellingsOfAVRP(t *testing.T) {
	for _, file := range spellingsOfOneVRP {
		got, err := read(file, file)
		if err != nil || got.bad != 0 || got.String() != "[{192.0.2.0/24 24 4294967295 RIPENCC}] []" {
			t.Errorf("%s: got %v, %v", file, got, err)
		}
	}
}

func TestSpellingsOfAnASPA(t *testing.T) {
	for _, file := range []string{
		`{"aspas":[{"customer_asid":1,"providers":[3,2]}]}`,
		`{"aspas":[{"customer":"AS1","providers":["AS2"]},{"customer":"AS1","providers":["AS3","AS0"]}]}`,
		`{"provider_authorizations":{"ipv4":[{"customer_asid":1,"providers":[2]}],` +
			`"ipv6":[{"customer_asid":1,"providers":[3,2]}]}}`,
		`{"aspas":[{"customer_asid":1,"provider_set":[{"asid":2,"afi_limit":"ipv4"},{"asid":3}]}]}`,
		`{"aspas":[{"customer_asn":1,"provider_asns":[2,3]}]}`,
	} {
		if got, err := read(file); err != nil || got.String() != "[] [{1 [2 3]}]" {
			t.Errorf("%s: got %v, %v", file, got, err)
		}
	}
}

const (
	fortCSV  = "ASN,Prefix,Max prefix length\nAS1,192.0.2.0/24,26"
	fortASPA = `{"aspa": {"1": [3, 2], "x": [2], "4": 5}}`
)

func TestFORTsExports(t *testing.T) {
	got, err := read(fortCSV, fortASPA)
	if err != nil || got.bad != 2 || got.String() != "[{192.0.2.0/24 26 1 }] [{1 [2 3]}]" {
		t.Errorf("got %v with %d bad, %v", got, got.bad, err)
	}
}

func TestBadRowsAreSkippedAndCounted(t *testing.T) {
	got, err := read(`{"roas":[7, {}, {"asn":1,"prefix":"192.0.2.0/24"},
		{"asn":4294967296,"prefix":"192.0.2.0/24","maxLength":24}, {"asn":null,"prefix":"192.0.2.0/24","maxLength":24},
		{"asn":1,"prefix":"192.0.2.0/24","maxLength":23}, {"asn":1,"prefix":"192.0.2.0/24","maxLength":280},
		{"asn":1,"prefix":"192.0.2.1/24","maxLength":24},
		{"asn":0,"prefix":"2001:DB8::/32","maxLength":128,"ta":"Lab"}],
		"aspas":[{"customer":1}, {"providers":[2]}, {"customer":1,"providers":["x"]},
		{"customer":1,"providers":[null]}, {"customer":5,"providers":[]}]}`)
	if err != nil || got.bad != 12 || got.String() != "[{2001:db8::/32 128 0 Lab}] [{5 [0]}]" {
		t.Errorf("got %v with %d bad, %v", got, got.bad, err)
	}
}

func TestACutExportIsRefused(t *testing.T) {
	for end := 1; end < len(spellingsOfOneVRP[3]); end++ {
		if _, err := read(spellingsOfOneVRP[3][:end], spellingsOfOneVRP[0]); err == nil {
			t.Errorf("accepted %s", spellingsOfOneVRP[3][:end])
		}
	}
}

func TestAsOfIsTheOldestRealTime(t *testing.T) {
	got, err := read(
		`{"metadata":{"buildtime":"2024-01-02T03:04:05Z"},"roas":[]}`,
		`{"roas":[],"metadata":{"generated":1700000000}}`,
		`{"metadata":{"generated":0,"generatedTime":"1970-01-01T00:00:00Z"},"roas":[]}`)
	if err != nil || got.asOf.Unix() != 1700000000 {
		t.Errorf("got %v, %v", got.asOf, err)
	}
}

const slurm = `{"slurmVersion":2,
	"validationOutputFilters":{"bgpsecFilters":[{"asn":5}],"aspaFilters":[{"customerAsn":1}],
		"prefixFilters":[{"prefix":"10.0.0.0/16"},{"asn":0,"comment":"x"},{"prefix":"10.1.0.0/16","asn":2}]},
	"locallyAddedAssertions":{"prefixAssertions":[{"asn":9,"prefix":"10.0.0.0/16"}],
		"aspaAssertions":[{"customerAsn":1,"providerAsns":[8]},{"customerAsid":2,"providerSet":[9]}]}}`

func TestSLURMAppliesAfterEveryExport(t *testing.T) {
	files := []string{
		slurm,
		"AS5,10.0.0.0/8,8\nAS5,10.0.1.0/24,24\nAS0,10.9.0.0/16,16\nAS2,10.1.1.0/24,24\nAS3,10.1.1.0/24,24",
		`{"aspas":[{"customer":1,"providers":[2]},{"customer":2,"providers":[3]}]}`,
	}
	for range 2 {
		got, err := read(files...)
		want := "[{10.0.0.0/8 8 5 } {10.0.0.0/16 16 9 slurm} {10.1.1.0/24 24 3 }] [{1 [8]} {2 [3 9]}]"
		if err != nil || got.String() != want {
			t.Errorf("got %v, %v\nwant %s", got, err, want)
		}
		slices.Reverse(files)
	}
	if _, err := read(slurm); err == nil || !strings.Contains(err.Error(), "export too") {
		t.Errorf("SLURM alone: %v", err)
	}
}

func TestOneBadSLURMEntryRefusesTheFile(t *testing.T) {
	for _, c := range [][3]string{
		{`"slurmVersion":2`, `"slurmVersion":3`, "1 or 2"},
		{`"asn":2`, `"ans":2`, "/prefixFilters/2/ans"},
		{`"asn":0,`, ``, "entry 2 of prefixFilters"},
		{`10.1.0.0/16`, `10.1.0.1/16`, "host bits"},
		{`"asn":9`, `"asn":9,"maxPrefixLength":8`, "from 16 to 32"},
		{`"asn":9`, `"asn":-9`, "not an AS number"},
		{`,"providerAsns":[8]`, ``, "no list of providers"},
		{`locallyAdded`, `localAdded`, "not one of its keys"},
	} {
		_, err := read(spellingsOfOneVRP[0], strings.Replace(slurm, c[0], c[1], 1))
		if err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s for %s: got %v, want %q", c[1], c[0], err, c[2])
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, file := range append(spellingsOfOneVRP, slurm, fortCSV, fortASPA) {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file string) {
		got, _ := read(file, spellingsOfOneVRP[0])
		for i, v := range got.VRPs {
			malformed := v.Prefix != v.Prefix.Masked() || int(v.MaxLength) < v.Prefix.Bits()
			outOfOrder := i > 0 && got.VRPs[i-1].Compare(v) >= 0
			if malformed || outOfOrder {
				t.Errorf("%v is malformed or out of order", v)
			}
		}
	})
}
