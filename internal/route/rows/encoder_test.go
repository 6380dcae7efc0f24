package rows

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/bgp/community"
	"monocle/internal/route/rows/rowstest"
)

var allFormats = []Format{PSV, CSV, Markdown, JSONLine, BGPDump, MRT}

// reference returns the fields that e has, as encoding/json would read them.
func reference(e *bgp.Element) map[string]any {
	num := func(n uint32) any { return json.Number(fmt.Sprint(n)) }
	kind := map[bgp.Type]string{bgp.Announce: "A", bgp.Withdraw: "W"}[e.Type]
	seconds := strings.TrimSuffix(strings.TrimRight(fmt.Sprintf("%d.%06d", e.Time/1e6, e.Time%1e6), "0"), ".")
	row := map[string]any{
		"timestamp": json.Number(seconds),
		"elem_type": kind,
		"type":      kind,
		"peer_ip":   e.Peer.Addr.String(),
		"peer_asn":  num(e.Peer.ASN),
		"prefix":    e.Prefix.String(),
	}
	set := func(name string, value any, present bool) {
		if present {
			row[name] = value
		}
	}
	path, hasPath := e.Attrs.Path()
	var origins, communities []any
	for i := range path.Origins().Len() {
		origins = append(origins, num(path.Origins().At(i)))
	}
	for i := range e.Attrs.Communities().Len() {
		c := e.Attrs.Communities().At(i)
		if name := community.Name(c); name != "" {
			communities = append(communities, name)
		} else {
			communities = append(communities, fmt.Sprintf("%d:%d", c>>16, c&0xFFFF))
		}
	}
	for i := range e.Attrs.ExtendedCommunities().Len() {
		communities = append(communities, string(community.AppendExtended(nil, e.Attrs.ExtendedCommunities().At(i))))
	}
	for i := range e.Attrs.LargeCommunities().Len() {
		c := e.Attrs.LargeCommunities().At(i)
		communities = append(communities, fmt.Sprintf("%d:%d:%d", c.ASN, c.Data1, c.Data2))
	}
	origin, hasOrigin := e.Attrs.Origin()
	aggregator, aggregated := e.Attrs.Aggregator()
	set("as_path", path.String(), hasPath)
	set("origin_asns", origins, origins != nil)
	set("origin_is_set", true, path.Origins().IsSet())
	set("next_hop", e.NextHop.String(), e.NextHop.IsValid())
	set("origin", origin.String(), hasOrigin)
	set("communities", communities, communities != nil)
	set("atomic", true, e.Attrs.AtomicAggregate())
	set("aggr_asn", num(aggregator.ASN), aggregated)
	set("aggr_ip", aggregator.Addr.String(), aggregated)
	set("path_id", num(e.PathID), e.HasPathID)
	for name, get := range map[string]func() (uint32, bool){
		"med":              e.Attrs.MED,
		"local_pref":       e.Attrs.LocalPref,
		"only_to_customer": e.Attrs.OTC,
	} {
		n, ok := get()
		set(name, num(n), ok)
	}
	return row
}

// someFields returns the defaults, all the fields, each alone, and mixtures.
func someFields() [][]string {
	r := rand.New(rand.NewPCG(3, 4))
	names := slices.Sorted(maps.Keys(fields))
	choices := [][]string{nil, slices.Clone(names)}
	for _, name := range slices.Clone(names) {
		r.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		choices = append(choices, []string{name}, slices.Clone(names[:5]))
	}
	return choices
}

func TestJSONReadsBackAsTheReference(t *testing.T) {
	elements := rowstest.Elements(400)
	for _, chosen := range someFields() {
		l := Layout{Format: JSONLine, Fields: chosen}
		lines := strings.TrimSuffix(string(encode(l, elements)), "\n")
		array := "[" + strings.ReplaceAll(lines, "\n", ",") + "]"
		decoder := json.NewDecoder(strings.NewReader(array))
		decoder.UseNumber()
		var got []map[string]any
		if err := decoder.Decode(&got); err != nil || len(got) != len(elements) {
			t.Fatalf("%v: %d rows, %v", chosen, len(got), err)
		}
		for i, e := range elements {
			all := reference(e)
			want := map[string]any{}
			for place, name := range l.Columns() {
				if value, ok := all[name]; ok || chosen != nil || place < 8 {
					want[name] = value
				}
			}
			if !reflect.DeepEqual(got[i], want) {
				t.Fatalf("got  %v\nwant %v", got[i], want)
			}
		}
	}
}

func cell(name string, value any) string {
	if list, ok := value.([]any); ok {
		return strings.Trim(fmt.Sprint(list), "[]")
	}
	switch {
	case value != nil:
		return fmt.Sprint(value)
	case name == "atomic" || name == "origin_is_set":
		return "false"
	default:
		return ""
	}
}

func TestColumnsReadBackAsTheReference(t *testing.T) {
	elements := rowstest.Elements(400)
	for _, chosen := range someFields() {
		names := Layout{Fields: chosen}.Columns()
		want := [][]string{names}
		psv := ""
		markdown := "| " + strings.Join(names, " | ") + " |\n" + strings.Repeat("| --- ", len(names)) + "|\n"
		for _, e := range elements {
			var row []string
			all := reference(e)
			for _, name := range names {
				row = append(row, cell(name, all[name]))
			}
			want = append(want, row)
			psv += strings.Join(row, "|") + "\n"
			markdown += "| " + strings.Join(row, " | ") + " |\n"
		}
		got, err := csv.NewReader(bytes.NewReader(encode(Layout{Format: CSV, Fields: chosen}, elements))).ReadAll()
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%v: the CSV differs; %v", chosen, err)
		}
		rowstest.WantText(t, encode(Layout{Fields: chosen}, elements), []byte(psv))
		rowstest.WantText(t, encode(Layout{Format: Markdown, Fields: chosen}, elements), []byte(markdown))
	}
}

func TestEachRowGivesTheCellsOfPSV(t *testing.T) {
	elements := rowstest.Elements(400)
	for _, chosen := range someFields() {
		for _, timeFormat := range []string{timeUnix, timeRFC3339} {
			columns := Layout{Fields: chosen}.Columns()
			l := Layout{Fields: columns, TimeFormat: timeFormat, Collector: "rrc00"}
			want := encode(l, elements)

			l.Format = JSONLine
			var got bytes.Buffer
			err := EachRow(encode(l, elements), columns, func(cells []string) error {
				got.WriteString(strings.Join(cells, "|") + "\n")
				return nil
			})
			if err != nil {
				t.Fatal(err)
			}
			rowstest.WantText(t, got.Bytes(), want)
		}
	}
}

func TestEachRowRefusesOtherColumns(t *testing.T) {
	for _, row := range []string{`{}`, `{"prefix":1}`, `{"med":1,"prefix":1}`, `{"med":[1`, `[1]`, ``} {
		err := EachRow([]byte(row+"\n"), []string{"med"}, func([]string) error { return nil })
		if err == nil {
			t.Errorf("%s was accepted", row)
		}
	}
}

func example() []*bgp.Element {
	attrs := new(bgp.Builder).
		Origin(bgp.OriginIGP).
		Path(bgp.Sequence(64496), bgp.NewSegment(bgp.ASSet, 64497, 64498)).
		MED(0).
		Communities(64496<<16|1, bgp.NoExport)
	return []*bgp.Element{{
		Time:      1704164645_250000,
		SubSecond: true,
		Peer:      bgp.Peer{Addr: netip.MustParseAddr("192.0.2.1"), ASN: 64496},
		Prefix:    netip.MustParsePrefix("2001:db8::/32"),
		NextHop:   netip.MustParseAddr("2001:db8::1"),
		Attrs:     must(attrs.Attrs()),
	}}
}

func TestDefaultRows(t *testing.T) {
	for format, want := range map[Format]string{
		PSV: "A|1704164645.25|192.0.2.1|64496|2001:db8::/32|64496 {64497,64498}|IGP|2001:db8::1||0|" +
			"64496:1 no-export|false|||rrc00\n",
		JSONLine: `{"timestamp":1704164645.25,"elem_type":"A","peer_ip":"192.0.2.1","peer_asn":64496,` +
			`"prefix":"2001:db8::/32","as_path":"64496 {64497,64498}","origin_asns":[64497,64498],` +
			`"next_hop":"2001:db8::1","origin_is_set":true,"origin":"IGP","med":0,` +
			`"communities":["64496:1","no-export"],"collector":"rrc00"}` + "\n",
		BGPDump: "BGP4MP_ET|1704164645.250000|A|192.0.2.1|64496|2001:db8::/32|64496 {64497,64498}|IGP|" +
			"2001:db8::1|0|0|64496:1 no-export|NAG||\n",
	} {
		rowstest.WantText(t, encode(Layout{Format: format, Collector: "rrc00"}, example()), []byte(want))
	}
}

func TestReadableTimesAreUTCWithNoInventedDigits(t *testing.T) {
	elements := slices.Concat(example(), example())
	elements[1].Time = 1704164646e6
	got := encode(Layout{Format: JSONLine, Fields: []string{" Timestamp,type"}, TimeFormat: "rfc3339"}, elements)
	const want = `{"timestamp":"2024-01-02T03:04:05.25+00:00","type":"A"}
{"timestamp":"2024-01-02T03:04:06+00:00","type":"A"}
`
	rowstest.WantText(t, got, []byte(want))
}

func TestCollectorNameStaysText(t *testing.T) {
	for format, want := range map[Format]string{
		PSV:      `=a\|"b", c`,
		CSV:      `"'=a|""b"", c"`,
		Markdown: `| =a\|"b", c |`,
		JSONLine: `{"collector":"=a|\"b\",\nc"}`,
	} {
		l := Layout{Format: format, Fields: []string{"collector"}, Collector: "=a|\"b\",\nc"}
		rowstest.WantText(t, encode(l, example()), append(l.Header(), want+"\n"...))
	}
}

func TestBadNamesAreRefused(t *testing.T) {
	for want, q := range map[string]Query{
		`format: got "xml"`: {Layout: Layout{Format: "xml"}},
		`fields: got "prefx", expected a field such as p`: {Layout: Layout{Fields: []string{"type,prefx"}}},
		`fields: got ""`:                  {Layout: Layout{Fields: []string{""}}},
		`at most once`:                    {Layout: Layout{Fields: []string{"med", "med"}}},
		`bgpdump has fixed fields`:        {Layout: Layout{Format: BGPDump, Fields: []string{"med"}}},
		`time_format: got "iso"`:          {Layout: Layout{TimeFormat: "iso"}},
		`the only time in the format mrt`: {Layout: Layout{Format: MRT, TimeFormat: "rfc3339"}},
		`order_by: got "med"`:             {OrderBy: "med"},
	} {
		_, err := Scan(t.Context(), nil, q, nil)
		if _, typed := errors.AsType[*Error](err); !typed || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestNumbersAndAddressesAreAsInTheStandardLibrary(t *testing.T) {
	check := func(got []byte, want string) {
		if string(got) != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
	for half := range uint32(10_000) {
		for _, n := range []uint32{half, half * 10_000, half * 10_001, 1e8 - 5000 + half, math.MaxUint32 - half} {
			check(appendNumber(nil, n), strconv.Itoa(int(n)))
		}
	}
	r := rand.New(rand.NewPCG(5, 6))
	var w addrWriter
	for i := range 20_000 {
		addr := rowstest.Addr(r, i%3 == 0)
		if i%6 == 0 {
			addr = netip.AddrFrom16(addr.As16())
		}
		check(w.appendCached(w.appendCached(nil, addr), addr), addr.String()+addr.String())
	}
}

func TestEncodingDoesNotAllocate(t *testing.T) {
	elements := rowstest.Elements(500)
	for _, format := range allFormats {
		enc := must(NewEncoder(Layout{Format: format, Collector: "rrc00"}))
		b := new(Block)
		allocs := testing.AllocsPerRun(3, func() {
			b.Reset()
			for _, e := range elements {
				_ = enc.Append(b, e)
				for _, appendKey := range sortKeys {
					b.keys = appendKey(b.keys[:0], e)
				}
			}
		})
		if allocs != 0 || b.Len() != len(elements) {
			t.Errorf("%s: %v allocations for %d rows", format, allocs, b.Len())
		}
	}
}
