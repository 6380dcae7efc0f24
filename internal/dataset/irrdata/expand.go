package irrdata

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"monocle/internal/irr/rpsl"
)

// The largest real as-sets reach some 50,000 sets and two million routes.
const (
	maxVisits = 500_000
	maxRanges = 5_000_000
)

// ErrTooLarge means that an expansion passed its limits.
var ErrTooLarge = fmt.Errorf("the set reaches over %d sets or %d prefixes", maxVisits, maxRanges)

// Expansion is what a set stands for. Each list is in order.
type Expansion struct {
	Root     *Ref // nil if there is no such set
	ASNs     []uint32
	Prefixes []rpsl.Range
	Sets     []string // that were read
	Missing  []string // members that are no set of the sources, or cannot be read
}

type members struct {
	Members   []string `json:"members"`
	MPMembers []string `json:"mp-members"`
	ByRef     []string `json:"mbrs-by-ref"`
}

// A chain is the range operators that a member was reached through, innermost first.
type chain struct {
	op    rpsl.Operator
	outer *chain
}

type expander struct {
	*Reader
	sources []string

	root    *Ref
	chains  map[chain]*chain // so that equal ones are one pointer
	visited map[visit]bool
	onPath  map[string]bool
	origins map[*chain]map[uint32]bool
	ranges  map[rpsl.Range]bool
	sets    map[string]bool
	missing map[string]bool
}

type visit struct {
	name string
	via  *chain
}

// Expand follows an as-set or route-set (RFC 2622 §5). Of sets with one name it
// reads the preferred source's, unless a name is written SOURCE::NAME. With
// withRoutes, an AS also stands for the routes that are registered to it.
func (r *Reader) Expand(ctx context.Context, name string, sources []string, withRoutes bool) (Expansion, error) {
	x := &expander{
		Reader: r, sources: sources, chains: map[chain]*chain{}, visited: map[visit]bool{}, onPath: map[string]bool{},
		origins: map[*chain]map[uint32]bool{}, ranges: map[rpsl.Range]bool{}, sets: map[string]bool{}, missing: map[string]bool{},
	}
	if err := x.member(ctx, name, nil); err != nil {
		return Expansion{}, err
	}
	asns := map[uint32]bool{}
	for via, origins := range x.origins {
		maps.Copy(asns, origins)
		if withRoutes || x.root != nil && x.root.Class == "route-set" {
			if err := x.addRoutes(ctx, slices.Collect(maps.Keys(origins)), via); err != nil {
				return Expansion{}, err
			}
		}
	}
	return Expansion{
		Root: x.root, ASNs: slices.Sorted(maps.Keys(asns)), Prefixes: slices.SortedFunc(maps.Keys(x.ranges), rpsl.Range.Compare),
		Sets: slices.Sorted(maps.Keys(x.sets)), Missing: slices.Sorted(maps.Keys(x.missing)),
	}, nil
}

func (x *expander) member(ctx context.Context, text string, via *chain) error {
	subject, op, ok := rpsl.CutOperator(text)
	if !ok {
		x.missing[text] = true
		return nil
	}
	if link := (chain{op, via}); op != (rpsl.Operator{}) {
		if x.chains[link] == nil {
			x.chains[link] = &link
		}
		via = x.chains[link]
	}
	if asn, ok := rpsl.ASNumber(subject); ok {
		if x.origins[via] == nil {
			x.origins[via] = map[uint32]bool{}
		}
		x.origins[via][asn] = true
		return nil
	}
	if prefix, err := netip.ParsePrefix(subject); err == nil {
		return x.addRange(prefix.Masked(), via)
	}
	if x.visited[visit{subject, via}] || x.onPath[subject] {
		return nil
	}
	if x.visited[visit{subject, via}] = true; len(x.visited) > maxVisits {
		return ErrTooLarge
	}
	x.onPath[subject] = true
	defer delete(x.onPath, subject)
	return x.set(ctx, subject, via)
}

func (x *expander) set(ctx context.Context, name string, via *chain) error {
	q := Query{Key: name, Sources: x.sources, Classes: []string{"as-set", "route-set"}}
	if source, key, qualified := strings.Cut(name, "::"); qualified {
		q.Key, q.Sources = key, []string{source}
	}
	var found []Ref
	var err error
	if q.Key != "" {
		found, err = x.Find(ctx, q)
	}
	if len(found) == 0 || err != nil {
		x.missing[name] = true
		return err
	}
	ref := found[0]
	if x.sets[ref.Key] = true; x.root == nil {
		x.root = &ref
	}
	var m members
	_, parsed, err := x.Content(ctx, ref)
	if err == nil {
		err = json.Unmarshal(parsed, &m)
	}
	if err != nil {
		return err
	}
	claimed, err := x.claimants(ctx, ref, m.ByRef)
	for _, member := range slices.Concat(m.Members, m.MPMembers, claimed) {
		if err == nil {
			err = x.member(ctx, member, via)
		}
	}
	return err
}

// claimants returns the ASes or routes that name a set in member-of, and whose
// maintainer the set trusts. A maintainer's name means nothing in another source.
func (x *expander) claimants(ctx context.Context, set Ref, trusted []string) (found []string, err error) {
	if len(trusted) == 0 {
		return nil, nil
	}
	var parsed []byte
	err = eachRow(ctx, x.tx, `SELECT parsed FROM irr_memberships JOIN irr_objects ON id = object
		WHERE name = ? AND source = ? AND hidden = '' AND asn IS NOT NULL AND (class = 'aut-num') = ?`,
		[]any{set.Key, set.Source, set.Class == "as-set"}, []any{&parsed}, func() error {
			var o struct {
				AutNum      any      `json:"aut-num"`
				Route       any      `json:"route"`
				Route6      any      `json:"route6"`
				Maintainers []string `json:"mnt-by"`
			}
			err := json.Unmarshal(parsed, &o)
			if slices.Contains(trusted, "ANY") || slices.ContainsFunc(o.Maintainers, func(m string) bool { return slices.Contains(trusted, m) }) {
				for _, title := range []any{o.AutNum, o.Route, o.Route6} {
					if text, isClass := title.(string); isClass { // any other attribute is a list
						found = append(found, text)
					}
				}
			}
			return err
		})
	return found, err
}

func (x *expander) addRoutes(ctx context.Context, origins []uint32, via *chain) error {
	for some := range slices.Chunk(origins, 100) {
		routes, err := x.Find(ctx, Query{Origins: some, Sources: x.sources})
		for i := 0; i < len(routes) && err == nil; i++ {
			err = x.addRange(routes[i].Prefix, via)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (x *expander) addRange(prefix netip.Prefix, via *chain) error {
	r := rpsl.Exactly(prefix)
	for ; via != nil; via = via.outer {
		var left bool
		if r, left = via.op.Apply(r); !left {
			return nil
		}
	}
	if x.ranges[r] = true; len(x.ranges) > maxRanges {
		return ErrTooLarge
	}
	return nil
}
