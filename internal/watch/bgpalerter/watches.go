package bgpalerter

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"monocle/internal/text/lazyregexp"
)

// The values of thresholdMinPeers in BGPalerter's shipped configuration.
const (
	shippedMinPeers     = 3
	shippedPathMinPeers = 1
)

// Import is what some files come to.
type Import struct {
	Watches []Watch
	Groups  []Group // those of the watches, by name
	Remarks []Remark
}

// Watch is a watch to store.
type Watch struct {
	// Name is "AS64500", "group noc" or "paths of group noc". It stays the same as the file changes.
	Name   string
	Groups []string
	// Origin is the monitored AS, whose unlisted prefixes are to be reported, or 0.
	Origin    uint32
	Upstreams []uint32
	Rules     []Rule
	MinPeers  int
	Disabled  []string
}

// Rule is a prefix of a watch. The longest one that covers a route decides.
type Rule struct {
	Prefix              netip.Prefix
	Origins             []uint32
	Description         string
	Ignore              bool
	IgnoreMoreSpecifics bool
	Disabled            []string
	Paths               []PathRule
}

var watchName = lazyregexp.New(`^(AS\d+$|group .|paths of group .)`)

// IsWatchName reports whether some file could have a Watch of this name.
func IsWatchName(name string) bool { return watchName().MatchString(name) }

// Convert reads files as BGPalerter reads its monitoredPrefixesFiles: as one list.
//
// A watch has one list of upstreams, one of destinations and one threshold of peers.
// So there is a watch for each monitored AS, which has the prefixes that share its
// origin and groups; one for the other prefixes of each group; and one for each
// group's path rules.
func Convert(files ...File) (*Import, error) {
	p := &parser{
		prefixes:    map[netip.Prefix]*prefixEntry{},
		ases:        map[uint32]*asEntry{},
		groups:      map[string]Place{},
		expressions: map[string]convertedExpression{},
	}
	for _, file := range files {
		first := len(p.remarks)
		if err := p.readFile(file); err != nil {
			return nil, err
		}
		slices.SortStableFunc(p.remarks[first:], func(a, b Remark) int { return cmp.Compare(a.Line, b.Line) })
	}
	watches, err := p.watches()
	if err != nil {
		return nil, err
	}

	result := &Import{Watches: watches, Remarks: p.remarks}
	var groups []string
	for _, w := range watches {
		groups = append(groups, w.Groups...)
	}
	for _, name := range union(groups) {
		result.Groups = append(result.Groups, Group{Name: name, Place: p.groups[name]})
	}
	return result, nil
}

// A placedEntry is an entry, and where it goes.
type placedEntry struct {
	*prefixEntry
	parent    int    // the index of the longest other entry that covers it, or -1
	watch     *Watch // nil if it is ignored
	pathWatch *Watch // nil if it has no path rules to apply
}

func (p *parser) watches() ([]Watch, error) {
	byName := map[string]*Watch{}
	entries := nest(p.prefixes)
	for _, as := range p.ases {
		watchOfAS(byName, as)
	}
	for i := range entries {
		p.place(byName, &entries[i])
	}
	if len(byName) == 0 {
		return nil, errors.New("there is nothing to watch: no AS is listed, and no prefix that is not ignored")
	}
	if len(byName) > maxWatches {
		return nil, fmt.Errorf("the groups and ASes need %d watches, and an import may make %d",
			len(byName), maxWatches)
	}

	var watches []Watch
	total := 0
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		w := byName[name]
		w.Rules = rulesOf(w, entries)
		if err := checkExpressions(w); err != nil {
			return nil, err
		}
		total += len(w.Rules)
		if total > maxRules {
			return nil, fmt.Errorf("the watches would list over %d prefixes, since each monitored AS needs them all; "+
				"import unrelated networks apart", maxRules)
		}
		watches = append(watches, *w)
	}
	return watches, nil
}

// nest returns the entries in order, each after those that cover it.
func nest(byPrefix map[netip.Prefix]*prefixEntry) []placedEntry {
	var entries []placedEntry
	for _, prefix := range slices.SortedFunc(maps.Keys(byPrefix), netip.Prefix.Compare) {
		parent := len(entries) - 1
		for parent >= 0 && !entries[parent].Prefix.Overlaps(prefix) {
			parent = entries[parent].parent
		}
		entries = append(entries, placedEntry{prefixEntry: byPrefix[prefix], parent: parent})
	}
	return entries
}

// place chooses the watches of an entry, and adds them to byName if they are new.
func (p *parser) place(byName map[string]*Watch, e *placedEntry) {
	if e.Ignore {
		return
	}
	groupName := "group " + strings.Join(e.groups, ", ")
	if len(e.Paths) > 0 && !slices.Contains(e.Disabled, pathMatched) {
		others := union(ofPrefixes, ofROAs, notShipped, []string{feedDown})
		e.pathWatch = addWatch(byName, Watch{
			Name:     "paths of " + groupName,
			Groups:   e.groups,
			MinPeers: shippedPathMinPeers,
			Disabled: without(others, []string{pathMatched}),
		})
	}
	for _, origin := range e.Origins {
		if as := p.ases[origin]; as != nil && slices.Equal(as.groups, e.groups) {
			e.watch = watchOfAS(byName, as)
			return
		}
	}
	e.watch = addWatch(byName, Watch{
		Name:     groupName,
		Groups:   e.groups,
		MinPeers: shippedMinPeers,
		Disabled: union(notShipped, ofROAs),
	})
}

func watchOfAS(byName map[string]*Watch, as *asEntry) *Watch {
	return addWatch(byName, Watch{
		Name:      fmt.Sprint("AS", as.asn),
		Groups:    as.groups,
		Origin:    as.asn,
		Upstreams: as.upstreams,
		MinPeers:  shippedMinPeers,
		Disabled:  union(notShipped),
	})
}

// addWatch returns the watch of w's name, which is w if there was none.
func addWatch(byName map[string]*Watch, w Watch) *Watch {
	if byName[w.Name] == nil {
		byName[w.Name] = &w
	}
	return byName[w.Name]
}

// rulesOf returns the rules of a watch: its own prefixes, and as many of the others
// as it needs in order to be silent about them.
func rulesOf(w *Watch, entries []placedEntry) []Rule {
	var rules []Rule
	watched := make([]bool, len(entries))
	for i, e := range entries {
		rule := e.Rule
		rule.Paths = nil
		watched[i] = true
		switch {
		case e.watch == w:
		case e.pathWatch == w:
			rule.Paths = e.Paths
			rule.Disabled = nil
		case !e.Ignore && slices.Contains(e.Origins, w.Origin):
			// Another watch has the prefix, but the upstreams and ROAs of this AS are this watch's.
			rule.Disabled = union(e.Disabled, ofPrefixes)
		default:
			watched[i] = false
			insideWatched := e.parent >= 0 && watched[e.parent]
			wouldBeUnlisted := e.parent < 0 && w.Origin != 0
			if !insideWatched && !wouldBeUnlisted {
				continue
			}
			rule = Rule{Prefix: e.Prefix, Description: e.Description, Ignore: true}
		}
		rules = append(rules, rule)
	}
	return rules
}
