package cli_test

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// A drawnElement holds the values of each field of an element, as text.
type drawnElement map[string][]string

func (e drawnElement) second() int64 {
	seconds, _, _ := strings.Cut(e["timestamp"][0], ".")
	n, _ := strconv.ParseInt(seconds, 10, 64)
	return n
}

// A commandGenerator makes random commands whose values come from the elements of an archive.
type commandGenerator struct {
	random         *rand.Rand
	updates, dumps []drawnElement
	first, last    int64 // in Unix seconds
	firstDump      int64
}

func newCommandGenerator(s *shell, dir string, seed uint64) *commandGenerator {
	const drawsPerFile = 100
	stream := uint64(crc32.ChecksumIEEE([]byte(s.t.Name())))
	g := &commandGenerator{random: rand.New(rand.NewPCG(seed, stream)), first: math.MaxInt64, firstDump: math.MaxInt64}
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		lines := slices.Collect(strings.Lines(s.run("parse", path, "--format", "json-line").stdout))
		for range min(len(lines), drawsPerFile) {
			e, err := decodeElement(pick(g, lines...))
			if err != nil {
				return err
			}
			g.first = min(g.first, e.second())
			g.last = max(g.last, e.second()+1)
			if strings.Contains(entry.Name(), "updates") {
				g.updates = append(g.updates, e)
			} else {
				g.dumps = append(g.dumps, e)
				g.firstDump = min(g.firstDump, e.second())
			}
		}
		return nil
	})
	if err != nil {
		s.t.Fatal(err)
	}
	s.ok("database", "refresh", "rpki", "--from", s.write("roas.csv", g.roas()))
	return g
}

func decodeElement(line string) (drawnElement, error) {
	var fields map[string]any
	decoder := json.NewDecoder(strings.NewReader(line))
	decoder.UseNumber()
	if err := decoder.Decode(&fields); err != nil {
		return nil, err
	}
	e := drawnElement{}
	for name, value := range fields {
		values, isList := value.([]any)
		if !isList && value != nil {
			values = []any{value}
		}
		for _, v := range values {
			e[name] = append(e[name], fmt.Sprint(v))
		}
	}
	return e, nil
}

// roas returns ROAs that make some of the drawn routes valid, and some invalid.
func (g *commandGenerator) roas() string {
	text := "ASN,IP Prefix,Max Length,Trust Anchor\nAS64496,192.0.2.0/24,24,test\n"
	for _, e := range slices.Concat(g.updates, g.dumps) {
		prefix := netip.MustParsePrefix(e["prefix"][0])
		if origins := e["origin_asns"]; len(origins) > 0 && g.oneIn(2) {
			text += fmt.Sprintf("AS%s,%s,%d,test\n", pick(g, origins[0], "64496"), prefix, prefix.Bits())
		}
	}
	return text
}

func pick[T any](g *commandGenerator, values ...T) T { return values[g.random.IntN(len(values))] }

func (g *commandGenerator) oneIn(n int) bool { return g.random.IntN(n) == 0 }

// fillingSearch returns a search that reads every file, and matches nothing.
func (g *commandGenerator) fillingSearch() []string {
	const hour = 3600
	return []string{
		"search", "-D", "rib-updates", "-o", "4199999999",
		"-t", fmt.Sprint("@", g.first-hour), "-T", fmt.Sprint("@", g.last+hour),
	}
}

func (g *commandGenerator) command() []string {
	switch {
	case len(g.dumps) > 0 && g.oneIn(4):
		return g.rib()
	case len(g.updates) > 0 && g.oneIn(6):
		return g.replay()
	default:
		return g.search()
	}
}

func (g *commandGenerator) search() []string {
	kind, elements := "rib-updates", slices.Concat(g.updates, g.dumps)
	switch {
	case len(g.updates) > 0 && !g.oneIn(3):
		kind, elements = "updates", g.updates
	case len(g.dumps) > 0 && g.oneIn(2):
		kind, elements = "rib", g.dumps
	}
	e := pick(g, elements...)
	args := slices.Concat([]string{"search", "-D", kind}, g.window(e))
	if g.oneIn(4) {
		if g.oneIn(2) {
			args = append(args, g.filters(e)...)
		}
		return append(args, "--summary", "--format", pick(g, "table", "json"),
			"--top", pick(g, "1", "10", "100"), "--bucket-secs", pick(g, "0", "60", "97", "3600"))
	}
	args = append(args, g.filters(e)...)
	if g.oneIn(6) {
		args = append(args, "-m", e["elem_type"][0])
	}
	if g.oneIn(10) {
		return append(args, "--unordered", "--format", pick(g, "psv", "json-line", "bgpdump"))
	}
	return slices.Concat(args, g.order(), g.format())
}

func (g *commandGenerator) rib() []string {
	e := pick(g, slices.Concat(g.updates, g.dumps)...)
	at := max(g.firstDump, pick(g, e.second()+1, g.last))
	return slices.Concat([]string{"rib", fmt.Sprint("@", at)}, g.filters(e), g.order(), g.format())
}

func (g *commandGenerator) replay() []string {
	e := pick(g, g.updates...)
	origin := "64496"
	if len(e["origin_asns"]) > 0 && g.oneIn(2) {
		origin = e["origin_asns"][0]
	}
	args := []string{"watch", "replay", "--format", pick(g, "json", "json", "table", "csv"), "-o", origin}
	if origin == "64496" || g.oneIn(2) {
		args = append(args, "-p", g.shorten(e["prefix"][0]))
	}
	return append(args, g.window(e)...)
}

// window returns a window that holds e. Most cut a file, and some end exactly at e.
func (g *commandGenerator) window(e drawnElement) []string {
	exact := e["timestamp"][0]
	start := pick(g, exact, fmt.Sprint(e.second()-g.random.Int64N(200)), fmt.Sprint(g.first-60))
	end := pick(g, exact, fmt.Sprint(e.second()+1+g.random.Int64N(200)), fmt.Sprint(g.last+60))
	if start == end {
		end = fmt.Sprint(e.second() + 1)
	}
	return []string{"-t", "@" + start, "-T", "@" + end}
}

// listFields are the fields whose filters take lists. A flag is named after its field, unless listFlags has it.
var (
	indexedFields = []string{"prefix", "origin_asns", "as_path"}
	listFields    = []string{
		"prefix", "origin_asns", "as_path", "peer_ip", "peer_asn", "communities", "next_hop", "origin",
		"local_pref", "med", "aggr_asn", "aggr_ip", "only_to_customer", "path_id",
	}
	listFlags = map[string]string{"origin_asns": "origin-asn", "communities": "community"}
)

// filters returns up to three filters, most of which e passes.
func (g *commandGenerator) filters(e drawnElement) (args []string) {
	for range pick(g, 0, 1, 1, 1, 2, 2, 3) {
		switch g.random.IntN(12) {
		case 0:
			args = append(args, "--ip-version", pick(g, "4", "4", "6"))
		case 1:
			args = append(args, fmt.Sprint("--atomic=", len(e["atomic"]) > 0))
		case 2:
			args = append(args, "--rpki", pick(g, "valid", "invalid", "notfound", "!valid"))
		case 3, 4, 5, 6:
			args = append(args, g.listFilter(e, pick(g, listFields...))...)
		default:
			args = append(args, g.listFilter(e, pick(g, indexedFields...))...)
		}
	}
	return args
}

func (g *commandGenerator) listFilter(e drawnElement, field string) (args []string) {
	flag := "--" + strings.ReplaceAll(field, "_", "-")
	if name, ok := listFlags[field]; ok {
		flag = "--" + name
	}
	add := func(sign string, from drawnElement) {
		if value := g.value(from, field); value != "" {
			args = append(args, flag, sign+value)
		}
	}
	other := func() drawnElement { return pick(g, slices.Concat(g.updates, g.dumps)...) }
	switch g.random.IntN(8) {
	case 0:
		add("!", other())
	case 1:
		add("", e)
		add("!", other())
	case 2, 3:
		add("", other())
		add("", e)
		add("", other())
	default:
		add("", e)
	}
	if len(args) == 0 || g.oneIn(20) {
		return []string{flag, pick(g, "*", "!*")}
	}
	if field == "prefix" {
		args = append(args, pick(g, nil, []string{"-s"}, []string{"-S"}, []string{"-S"}, []string{"-s", "-S"})...)
	}
	return args
}

// value returns a filter's value that is made from a field of e, or "" if e lacks it.
func (g *commandGenerator) value(e drawnElement, field string) string {
	if len(e[field]) == 0 {
		return ""
	}
	value := pick(g, e[field]...)
	switch field {
	case "prefix":
		return pick(g, value, value, g.shorten(value))
	case "origin_asns", "peer_asn":
		if value == "0" {
			return "" // AS 0 is refused here
		}
	case "communities":
		if colon := strings.LastIndex(value, ":"); colon > 0 && g.oneIn(3) {
			return value[:colon] + ":*"
		}
	case "as_path":
		asns := strings.FieldsFunc(value, func(r rune) bool { return r < '0' || r > '9' })
		if len(asns) == 0 {
			return "^$"
		}
		some, origin := pick(g, asns...), asns[len(asns)-1]
		return pick(g, "_"+some+"_", "_"+some+"_", "^"+asns[0]+"_", "_"+origin+"$", some, "_"+some+"_.*"+origin)
	}
	return value
}

// shorten returns the prefix, or one that covers it.
func (g *commandGenerator) shorten(text string) string {
	prefix := netip.MustParsePrefix(text)
	bits := max(min(prefix.Bits(), 8), prefix.Bits()-g.random.IntN(12))
	return netip.PrefixFrom(prefix.Addr(), bits).Masked().String()
}

func (g *commandGenerator) order() (args []string) {
	if g.oneIn(3) {
		field := pick(g, "timestamp", "prefix", "peer_ip", "peer_asn", "as_path", "next_hop")
		args = append(args, "--order-by", field, "--order", pick(g, "asc", "desc"))
	}
	if g.oneIn(4) {
		args = append(args, "--max-results", pick(g, "1", "7", "100", "3000"))
	}
	return args
}

func (g *commandGenerator) format() []string {
	if g.oneIn(5) {
		return append([]string{"-M", "-"}, pick(g, nil, nil, []string{"--mrt-type", "updates"})...)
	}
	format := pick(g, "psv", "csv", "markdown", "table", "json", "json-pretty", "json-line", "bgpdump")
	if format == "bgpdump" {
		return []string{"--format", format}
	}
	return append([]string{"--format", format}, pick(g, nil, nil,
		[]string{"--time-format", "rfc3339"},
		[]string{"--annotate-rpki"},
		[]string{"-f", "timestamp,prefix,path_id,only_to_customer,origin_is_set,collector"},
	)...)
}
