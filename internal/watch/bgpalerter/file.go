// Package bgpalerter turns BGPalerter's prefixes.yml into watches, and says what
// they cannot express. It touches no file, database or network.
package bgpalerter

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"monocle/internal/bgp"
)

// The limits of an import. Most are those of a watch, so that a file is refused
// before any of its watches is stored.
const (
	MaxFileSize = 16 << 20

	maxPrefixes    = 100_000
	maxOrigins     = 1000
	maxUpstreams   = 50_000
	maxGroups      = 20
	maxGroupName   = 64
	maxDescription = 200
	maxWatches     = 1000
	maxRules       = 500_000 // of all the watches together
)

// DefaultGroup is the group of an entry that names none.
const DefaultGroup = "default"

// File is one of BGPalerter's lists of prefixes.
type File struct {
	Name string // for remarks and errors
	Data []byte // in any encoding that package charset reads
}

// Place is where something is written.
type Place struct {
	File string
	Line int
	Key  string // such as "192.0.2.0/24: path: match"; empty for the whole file
}

func (p Place) String() string {
	text := fmt.Sprintf("%s, line %d", p.File, p.Line)
	if p.Key != "" {
		text += ": " + p.Key
	}
	return text
}

// Remark is something in a file that the watches leave out, or do differently.
type Remark struct {
	Place
	Text string
}

func (r Remark) String() string {
	if r.Line == 0 {
		return r.File + ": " + r.Text
	}
	return r.Place.String() + ": " + r.Text
}

// Group is one of BGPalerter's groups of people, and the first place that names it.
type Group struct {
	Name string
	Place
}

// A prefixEntry is what a file says of one prefix.
type prefixEntry struct {
	Rule
	place  Place
	groups []string
}

// An asEntry is what a file says of one AS under monitorASns.
type asEntry struct {
	asn       uint32
	place     Place
	groups    []string
	upstreams []uint32
}

// A parser gathers the entries of several files.
type parser struct {
	prefixes map[netip.Prefix]*prefixEntry
	ases     map[uint32]*asEntry
	groups   map[string]Place
	remarks  []Remark

	expressions map[string]convertedExpression // many prefixes share one, and it is slow to check
	values      int                            // how many have been read, with aliases expanded
}

func (p *parser) remarkf(at value, format string, args ...any) {
	p.remarks = append(p.remarks, Remark{Place: at.Place, Text: fmt.Sprintf(format, args...)})
}

func (p *parser) readFile(file File) error {
	root, err := p.decode(file)
	if err != nil {
		return err
	}
	fields, err := p.fields(root, "prefixes as keys, such as 192.0.2.0/24:")
	if err != nil {
		return err
	}
	for _, field := range fields {
		if field.name == "options" {
			err = p.readOptions(field)
		} else {
			err = p.readPrefix(field)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

var prefixKeys = []string{
	"asn", "description", "ignoreMorespecifics", "ignore", "group", "includeMonitors", "excludeMonitors", "path",
}

func (p *parser) readPrefix(v value) error {
	prefix, err := bgp.ParsePrefix(v.name)
	if err != nil {
		return v.errorf("%w", err)
	}
	if earlier := p.prefixes[prefix]; earlier != nil {
		return v.errorf("%s is also on line %d of %s", prefix, earlier.place.Line, earlier.place.File)
	}
	if len(p.prefixes) == maxPrefixes {
		return v.errorf("an import may have at most %d prefixes", maxPrefixes)
	}
	if written, err := netip.ParsePrefix(v.name); err == nil && written != written.Masked() {
		p.remarkf(v, "it has host bits set, and is read as %s", prefix)
	}
	keys, err := p.knownFields(v, prefixKeys)
	if err != nil {
		return err
	}

	entry := &prefixEntry{Rule: Rule{Prefix: prefix}, place: v.Place}
	if keys["asn"].isNull() {
		return v.errorf("it has no asn")
	}
	entry.Origins, err = p.asns(keys["asn"], maxOrigins)
	if err != nil {
		return err
	}
	entry.Description, err = p.description(keys["description"])
	if err != nil {
		return err
	}
	entry.IgnoreMoreSpecifics, err = keys["ignoreMorespecifics"].boolean()
	if err != nil {
		return err
	}
	entry.Ignore, err = keys["ignore"].boolean()
	if err != nil {
		return err
	}
	entry.groups, err = p.readGroups(keys["group"], v.Place)
	if err != nil {
		return err
	}
	entry.Disabled, err = p.readMonitors(keys["includeMonitors"], keys["excludeMonitors"])
	if err != nil {
		return err
	}
	entry.Paths, err = p.readPaths(keys["path"])
	if err != nil {
		return err
	}
	if len(entry.Origins) == 0 && !entry.Ignore {
		p.remarkf(keys["asn"], "the list is empty, so no origin is reported as unexpected")
	}
	p.prefixes[prefix] = entry
	return nil
}

func (p *parser) description(v value) (string, error) {
	text, err := v.text()
	if err != nil {
		return "", err
	}
	runes := []rune(strings.Join(strings.Fields(text), " "))
	if len(runes) > maxDescription {
		p.remarkf(v, "only the first %d characters are kept", maxDescription)
		runes = runes[:maxDescription]
	}
	return string(runes), nil
}

// readGroups returns the sorted groups of the entry at a place.
func (p *parser) readGroups(v value, entry Place) ([]string, error) {
	names, err := p.texts(v)
	if err != nil {
		return nil, err
	}
	place := v.Place
	if len(names) == 0 {
		names = []string{DefaultGroup}
		place = entry
	}
	slices.Sort(names)
	names = slices.Compact(names)
	if len(names) > maxGroups {
		return nil, v.errorf("expected at most %d groups", maxGroups)
	}
	for _, name := range names {
		if len(name) > maxGroupName {
			return nil, v.errorf("expected a name of at most %d bytes", maxGroupName)
		}
		if _, seen := p.groups[name]; !seen {
			p.groups[name] = place
		}
	}
	return names, nil
}

func (p *parser) readOptions(v value) error {
	keys, err := p.knownFields(v, []string{"monitorASns", "generate"})
	if err != nil {
		return err
	}
	if generate := keys["generate"]; !generate.isNull() {
		p.remarkf(generate, "left out: 'monocle watch create --from-asn AS --follow' keeps a list current")
	}
	fields, err := p.fields(keys["monitorASns"], "AS numbers as keys")
	if err != nil {
		return err
	}
	for _, field := range fields {
		if err := p.readAS(field); err != nil {
			return err
		}
	}
	return nil
}

func (p *parser) readAS(v value) error {
	asn, err := parseASN(v.name)
	if err != nil {
		return v.errorf("%w", err)
	}
	if earlier := p.ases[asn]; earlier != nil {
		return v.errorf("AS%d is also on line %d of %s", asn, earlier.place.Line, earlier.place.File)
	}
	keys, err := p.knownFields(v, []string{"group", "upstreams", "downstreams"})
	if err != nil {
		return err
	}

	entry := &asEntry{asn: asn, place: v.Place}
	entry.groups, err = p.readGroups(keys["group"], v.Place)
	if err != nil {
		return err
	}
	upstreams, hasUpstreams := keys["upstreams"]
	entry.upstreams, err = p.asns(upstreams, maxUpstreams)
	if err != nil {
		return err
	}
	if hasUpstreams && len(entry.upstreams) == 0 {
		p.remarkf(upstreams, "with none listed, BGPalerter reports every upstream, and the watch reports none")
	}
	if downstreams, ok := keys["downstreams"]; ok {
		p.remarkf(downstreams, "left out: a watch does not check the ASes behind its own")
	}
	p.ases[asn] = entry
	return nil
}
