package irrdata

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"monocle/internal/budget"
	"monocle/internal/irr/rpsl"
	"monocle/internal/store"
)

// The largest real as-sets reach some 50,000 sets and two million routes.
const (
	maxVisits = 500_000
	maxRanges = 5_000_000
)

// These estimate bytes of memory, with the copies that the answer makes.
const (
	rangeMemory  = 80
	originMemory = 120
	visitMemory  = 300
)

// ErrTooLarge means that an expansion passed its limits.
var ErrTooLarge = fmt.Errorf("the set reaches over %d sets or %d prefixes", maxVisits, maxRanges)

// Expansion is the members of a set, and of the sets within it. Each list is sorted.
type Expansion struct {
	Root     *Ref // the set's source, class and key; nil if there is no such set
	ASNs     []uint32
	Prefixes Ranges
	Sets     []string // that were read
	Missing  []string // members that are no set of the sources, or cannot be read

	registered map[registration]bool // nil if the routes of the ASes were not read
}

// A registration says that an AS has a route object of an IP version.
type registration struct {
	asn  uint32
	ipv4 bool
}

// WithoutRoutes returns the ASes that have no visible route object of an IP version,
// or of either if that is 0. It returns nil if the ASes did not stand for their routes.
func (x Expansion) WithoutRoutes(ipVersion int) []uint32 {
	if x.registered == nil {
		return nil
	}
	var without []uint32
	for _, asn := range x.ASNs {
		hasIPv4 := ipVersion != 6 && x.registered[registration{asn: asn, ipv4: true}]
		hasIPv6 := ipVersion != 4 && x.registered[registration{asn: asn, ipv4: false}]
		if !hasIPv4 && !hasIPv6 {
			without = append(without, asn)
		}
	}
	return without
}

// setAttributes are the attributes of a set that say what its members are.
type setAttributes struct {
	Members   []string `json:"members"`
	MPMembers []string `json:"mp-members"`
	MbrsByRef []string `json:"mbrs-by-ref"`
}

// An opChain is the range operators that a member was reached through, innermost
// first. It is nil if there were none.
type opChain struct {
	op    rpsl.Operator
	outer *opChain
}

// A visit is a set with the operators that it was reached through. The same set
// stands for other prefixes under other operators, so it is read again.
type visit struct {
	name string
	via  *opChain
}

// An expander walks sets depth first.
type expander struct {
	*Reader
	sources   []string  // the preferred first
	setsNamed *sql.Stmt // prepared once, since it runs for each set

	chains  map[opChain]*opChain // interned, so that equal chains are one pointer
	visited map[visit]bool
	onPath  map[string]bool // the sets that are being walked, to stop at a cycle

	root    *Ref
	origins map[*opChain]map[uint32]bool
	ranges  Ranges
	sets    map[string]bool
	missing map[string]bool

	originCount int // under all the chains together
	registered  map[registration]bool
	memory      *budget.Hold
}

// Expand expands an as-set or route-set (RFC 2622 §5). If several sources have a
// set of one name it reads the preferred source's, unless the name is written
// SOURCE::NAME. In a route-set, or if withRoutes is set, an AS also stands for the
// routes that are registered to it.
func (r *Reader) Expand(ctx context.Context, name string, sources []string, withRoutes bool) (Expansion, error) {
	const selectSets = `SELECT source, class, parsed FROM irr_objects
		WHERE pk = ? AND class IN ('as-set', 'route-set') AND hidden = ''`
	setsNamed, err := r.tx.PrepareContext(ctx, selectSets)
	if err != nil {
		return Expansion{}, err
	}
	defer setsNamed.Close()

	x := &expander{
		Reader:    r,
		sources:   r.preferredSources(sources),
		setsNamed: setsNamed,
		chains:    map[opChain]*opChain{},
		visited:   map[visit]bool{},
		onPath:    map[string]bool{},
		origins:   map[*opChain]map[uint32]bool{},
		sets:      map[string]bool{},
		missing:   map[string]bool{},
		memory:    budget.NewHold(ctx),
	}
	if err := x.addMember(ctx, name, nil); err != nil {
		return Expansion{}, err
	}

	isRouteSet := x.root != nil && x.root.Class == "route-set"
	withRoutes = withRoutes || isRouteSet
	if withRoutes {
		x.registered = map[registration]bool{}
	}
	asns := map[uint32]bool{}
	for via, origins := range x.origins {
		maps.Copy(asns, origins)
		if withRoutes {
			if err := x.addRoutes(ctx, slices.Collect(maps.Keys(origins)), via); err != nil {
				return Expansion{}, err
			}
		}
	}
	if err := x.ranges.compact(); err != nil {
		return Expansion{}, err
	}
	return Expansion{
		Root:     x.root,
		ASNs:     slices.Sorted(maps.Keys(asns)),
		Prefixes: x.ranges,
		Sets:     slices.Sorted(maps.Keys(x.sets)),
		Missing:  slices.Sorted(maps.Keys(x.missing)),

		registered: x.registered,
	}, nil
}

// addMember adds an AS, a prefix or a set, which may end in a range operator.
func (x *expander) addMember(ctx context.Context, member string, via *opChain) error {
	subject, op, ok := rpsl.CutOperator(member)
	if !ok {
		x.missing[member] = true
		return nil
	}
	via = x.extendChain(via, op)

	if asn, ok := rpsl.ASNumber(subject); ok {
		return x.addOrigin(asn, via)
	}
	if prefix, err := rpsl.ParsePrefix(subject); err == nil {
		return x.addRange(ctx, prefix.Masked(), via)
	}

	v := visit{name: subject, via: via}
	if x.visited[v] || x.onPath[subject] {
		return nil
	}
	x.visited[v] = true
	if len(x.visited) > maxVisits {
		return ErrTooLarge
	}
	if err := x.payForGrowth(ctx); err != nil {
		return err
	}
	x.onPath[subject] = true
	defer delete(x.onPath, subject)
	return x.addSet(ctx, subject, via)
}

func (x *expander) addOrigin(asn uint32, via *opChain) error {
	if x.origins[via][asn] {
		return nil
	}
	if x.origins[via] == nil {
		x.origins[via] = map[uint32]bool{}
	}
	x.origins[via][asn] = true
	x.originCount++
	if x.originCount > maxRanges {
		return ErrTooLarge
	}
	return nil
}

// extendChain returns the chain that applies op and then outer.
func (x *expander) extendChain(outer *opChain, op rpsl.Operator) *opChain {
	if op == (rpsl.Operator{}) {
		return outer
	}
	link := opChain{op: op, outer: outer}
	if x.chains[link] == nil {
		x.chains[link] = &link
	}
	return x.chains[link]
}

func (x *expander) addSet(ctx context.Context, name string, via *opChain) error {
	set, parsed, err := x.findSet(ctx, name)
	if err != nil {
		return err
	}
	if set == nil {
		x.missing[name] = true
		return nil
	}
	x.sets[set.Key] = true
	if x.root == nil {
		x.root = set
	}

	members, err := x.membersOf(ctx, *set, parsed)
	if err != nil {
		return err
	}
	for _, member := range members {
		if err := x.addMember(ctx, member, via); err != nil {
			return err
		}
	}
	return nil
}

// findSet returns the preferred set with a name, and its attributes. The set is nil if there is none.
func (x *expander) findSet(ctx context.Context, name string) (best *Ref, bestParsed []byte, err error) {
	sources := x.sources
	if source, key, qualified := strings.Cut(name, "::"); qualified {
		name = key
		sources = []string{source}
	}
	if err := ctx.Err(); err != nil {
		return nil, nil, err
	}
	// The query is too short to interrupt, and watching ctx would cost more than running it.
	rows, err := x.setsNamed.QueryContext(context.WithoutCancel(ctx), name)
	if err != nil {
		return nil, nil, err
	}
	defer rows.Close()

	for rows.Next() {
		set := Ref{Key: name}
		var parsed []byte
		if err := rows.Scan(&set.Source, &set.Class, &parsed); err != nil {
			return nil, nil, err
		}
		if slices.Contains(sources, set.Source) && (best == nil || compareRefs(set, *best, sources) < 0) {
			best = &set
			bestParsed = parsed
		}
	}
	return best, bestParsed, rows.Err()
}

// membersOf returns the members that a set lists, and those that join it by reference.
func (x *expander) membersOf(ctx context.Context, set Ref, parsed []byte) ([]string, error) {
	var attributes setAttributes
	if err := json.Unmarshal(parsed, &attributes); err != nil {
		return nil, err
	}
	byRef, err := x.membersByRef(ctx, set, attributes.MbrsByRef)
	if err != nil {
		return nil, err
	}
	return slices.Concat(attributes.Members, attributes.MPMembers, byRef), nil
}

// membersByRef returns the ASes or routes that name a set in member-of, and whose
// maintainer the set trusts. It looks only in the set's own source, because a
// maintainer's name means nothing in another.
func (x *expander) membersByRef(ctx context.Context, set Ref, trusted []string) ([]string, error) {
	if len(trusted) == 0 {
		return nil, nil
	}
	isTrusted := func(maintainer string) bool { return slices.Contains(trusted, maintainer) }

	const query = `SELECT parsed FROM irr_memberships JOIN irr_objects ON id = object
		WHERE name = ? AND source = ? AND hidden = '' AND asn IS NOT NULL AND (class = 'aut-num') = ?`
	args := []any{set.Key, set.Source, set.Class == "as-set"}
	var members []string
	var parsed []byte
	err := store.EachRow(ctx, x.tx.Tx, query, args, []any{&parsed}, func() error {
		var o struct {
			AutNum      any      `json:"aut-num"`
			Route       any      `json:"route"`
			Route6      any      `json:"route6"`
			Maintainers []string `json:"mnt-by"`
		}
		if err := json.Unmarshal(parsed, &o); err != nil {
			return err
		}
		if !isTrusted("ANY") && !slices.ContainsFunc(o.Maintainers, isTrusted) {
			return nil
		}
		// The class attribute is a string. Any other attribute with one of these names is a list.
		for _, value := range []any{o.AutNum, o.Route, o.Route6} {
			if member, isClass := value.(string); isClass {
				members = append(members, member)
			}
		}
		return nil
	})
	return members, err
}

// addRoutes adds the routes that are registered to the origins.
func (x *expander) addRoutes(ctx context.Context, origins []uint32, via *opChain) error {
	asns, err := json.Marshal(origins)
	if err != nil {
		return err
	}
	sources, err := json.Marshal(x.sources)
	if err != nil {
		return err
	}
	// The IDs are found first, so that the table is read in its own order and each page once.
	const query = `SELECT prefix, asn FROM irr_objects
		WHERE id IN (SELECT id FROM irr_objects WHERE prefix IS NOT NULL AND asn IN (SELECT value FROM json_each(?)))
		AND hidden = '' AND source IN (SELECT value FROM json_each(?))`
	var key sql.RawBytes
	var asn int64
	return store.EachRow(ctx, x.tx.Tx, query, []any{string(asns), string(sources)}, []any{&key, &asn}, func() error {
		prefix, err := store.ParsePrefixKey(key)
		if err != nil {
			return err
		}
		x.registered[registration{asn: uint32(asn), ipv4: prefix.Addr().Is4()}] = true
		return x.addRange(ctx, prefix, via)
	})
}

// addRange adds what the operators make of a prefix, unless that is empty.
func (x *expander) addRange(ctx context.Context, prefix netip.Prefix, via *opChain) error {
	r := rpsl.Exactly(prefix)
	for link := via; link != nil; link = link.outer {
		var nonEmpty bool
		r, nonEmpty = link.op.Apply(r)
		if !nonEmpty {
			return nil
		}
	}
	if err := x.ranges.add(r); err != nil {
		return err
	}
	return x.payForGrowth(ctx)
}

// payForGrowth takes what the expansion holds from the call's budget.
func (x *expander) payForGrowth(ctx context.Context) error {
	return x.memory.Set(ctx, int64(rangeMemory*x.ranges.Len()+originMemory*x.originCount+visitMemory*len(x.visited)))
}
