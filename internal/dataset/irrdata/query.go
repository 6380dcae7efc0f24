package irrdata

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unique"

	"github.com/go-json-experiment/json"
	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/store"
	"monocle/internal/store/journal"
)

// MaxMatches is the most objects that one query may find.
const MaxMatches = 500_000

// ErrTooManyMatches means that a query would pass MaxMatches.
var ErrTooManyMatches = fmt.Errorf(
	"over %d objects match; narrow the query, or use the event stream's download", MaxMatches)

// Reader reads the visible objects in one snapshot of the mirror.
type Reader struct {
	Sources []*Status // in order of preference
	tx      bun.Tx
}

// Reader returns a Reader of the mirror in a view, or a *dataset.AbsentError.
func (m *Mirror) Reader(ctx context.Context, view *dataset.View) (*Reader, error) {
	tx, err := view.Tx(Name)
	if err != nil {
		return nil, err
	}
	sources, err := m.Statuses(ctx, tx)
	if err != nil {
		return nil, err
	}
	return &Reader{Sources: sources, tx: tx}, nil
}

// sourceNames returns the names of the loaded sources, in order of preference.
func (r *Reader) sourceNames() []string {
	names := make([]string, len(r.Sources))
	for i, s := range r.Sources {
		names[i] = s.Name
	}
	return names
}

// Position returns the last event whose change the reader sees.
func (r *Reader) Position(ctx context.Context) (int64, error) {
	bounds, err := journal.BoundsIn(ctx, r.tx, Topic)
	return bounds.Head, err
}

// Ref is an object without its text.
type Ref struct {
	Source, Class, Key string
	Prefix             netip.Prefix // of a route or route6
	ASN                uint32       // the origin of one, or the number of an aut-num
	Updated            int64        // unix microseconds
	id                 int64
}

// Match says how a route's prefix must relate to the one in a Query.
type Match string

// The ways to match. Covering and Covered include an exact match.
const (
	Exact    Match = "exact"
	Covering Match = "covering"
	Covered  Match = "covered"
)

// Query chooses objects. Each field that is set must match.
type Query struct {
	Key              string
	Origins          []uint32
	Prefix           netip.Prefix
	Match            Match
	Sources, Classes []string
}

// where returns the query as an SQL condition, and its arguments.
func (q Query) where() (condition string, args []any) {
	conditions := []string{"hidden = ''"}
	add := func(condition string, values ...any) {
		conditions = append(conditions, condition)
		args = append(args, values...)
	}
	in := func(column string, values []any) {
		if len(values) > 0 {
			add(column+" IN (?"+strings.Repeat(",?", len(values)-1)+")", values...)
		}
	}

	if q.Key != "" {
		add("pk = ?", q.Key)
	}
	if len(q.Origins) > 0 {
		add("prefix IS NOT NULL")
		in("asn", toArgs(q.Origins))
	}
	switch {
	case !q.Prefix.IsValid():
		// Any prefix matches, and so does an object without one.
	case q.Match == Covering:
		add("prefix IS NOT NULL")
		in("prefix", toArgs(store.CoveringKeys(q.Prefix)))
	case q.Match == Covered:
		first, last := store.CoveredKeys(q.Prefix)
		add("prefix BETWEEN ? AND ?", first, last)
	default:
		add("prefix = ?", store.PrefixKey(q.Prefix))
	}
	in("source", toArgs(q.Sources))
	in("class", toArgs(q.Classes))
	return strings.Join(conditions, " AND "), args
}

func toArgs[T any](values []T) []any {
	out := make([]any, len(values))
	for i, v := range values {
		out[i] = v
	}
	return out
}

// Find returns the matching objects, sorted by prefix, AS, key, class and
// preference of source.
func (r *Reader) Find(ctx context.Context, q Query) ([]Ref, error) {
	condition, args := q.where()
	refs, err := r.selectRefs(ctx, "FROM irr_objects WHERE "+condition, args...)
	if err != nil {
		return nil, err
	}
	preferred := r.preferredSources(q.Sources)
	slices.SortFunc(refs, func(a, b Ref) int { return compareRefs(a, b, preferred) })
	return refs, nil
}

// preferredSources returns the chosen sources or, if there are none, all. The preferred is first.
func (r *Reader) preferredSources(chosen []string) []string {
	if len(chosen) == 0 {
		return r.sourceNames()
	}
	return chosen
}

// List returns what Find does, in the same order, without reading it. The columns are those
// of irr_objects, where asn is 0 rather than NULL.
func (r *Reader) List(ctx context.Context, q Query) (store.List, error) {
	condition, args := q.where()
	var tooMany bool
	past := fmt.Sprintf("SELECT EXISTS (SELECT 1 FROM irr_objects WHERE %s LIMIT 1 OFFSET %d)", condition, MaxMatches)
	if err := r.tx.Tx.QueryRowContext(ctx, past, args...).Scan(&tooMany); err != nil {
		return store.List{}, err
	}
	if tooMany {
		return store.List{}, ErrTooManyMatches
	}

	const columns = `SELECT id, source, class, pk, prefix, coalesce(asn, 0) AS asn, updated, text, parsed,
		instr(?, ' ' || source || ' ') AS preference FROM irr_objects WHERE `
	preferred := " " + strings.Join(r.preferredSources(q.Sources), " ") + " "
	return store.List{
		Tx:     r.tx.Tx,
		Select: columns + condition,
		Args:   slices.Concat([]any{preferred}, args),
		Order:  "prefix, asn, pk, class, preference",
	}, nil
}

// Refs returns the objects with IDs that a List gave, in the same order.
func (r *Reader) Refs(ctx context.Context, ids []int64) ([]Ref, error) {
	list, err := json.Marshal(ids)
	if err != nil {
		return nil, err
	}
	const from = `FROM (SELECT key AS position, value AS wanted FROM json_each(?))
		CROSS JOIN irr_objects ON id = wanted ORDER BY position`
	return r.selectRefs(ctx, from, string(list))
}

// selectRefs reads the objects that the rest of a query, from FROM on, chooses.
func (r *Reader) selectRefs(ctx context.Context, from string, args ...any) ([]Ref, error) {
	query := "SELECT id, source, class, pk, prefix, coalesce(asn, 0), updated " + from
	var ref Ref
	var prefixKey sql.RawBytes
	dest := []any{&ref.id, &ref.Source, &ref.Class, &ref.Key, &prefixKey, &ref.ASN, &ref.Updated}

	var refs []Ref
	err := store.EachRow(ctx, r.tx.Tx, query, args, dest, func() error {
		// The few sources and classes are interned, so that a large result holds each once.
		ref.Source = unique.Make(ref.Source).Value()
		ref.Class = unique.Make(ref.Class).Value()
		ref.Prefix, _ = store.ParsePrefixKey(prefixKey) // Only routes have one.
		refs = append(refs, ref)
		if len(refs) > MaxMatches {
			return ErrTooManyMatches
		}
		return nil
	})
	return refs, err
}

// CoveringOrigins returns, for each registered prefix that is or covers one of the prefixes,
// the ASes that it is registered to, in order.
func (r *Reader) CoveringOrigins(ctx context.Context, prefixes []netip.Prefix) (map[netip.Prefix][]uint32, error) {
	if len(prefixes) == 0 {
		return nil, nil
	}
	listed := map[netip.Prefix]bool{}
	var keys []string
	for _, p := range prefixes {
		for p.IsValid() && !listed[p] {
			listed[p] = true
			keys = append(keys, hex.EncodeToString(store.PrefixKey(p)))
			p = netip.PrefixFrom(p.Addr(), p.Bits()-1).Masked()
		}
	}
	list, err := json.Marshal(keys)
	if err != nil {
		return nil, err
	}

	const query = `SELECT DISTINCT prefix, asn FROM irr_objects
		WHERE hidden = '' AND prefix IS NOT NULL AND prefix IN (SELECT unhex(value) FROM json_each(?))
		ORDER BY prefix, asn`
	origins := map[netip.Prefix][]uint32{}
	var key sql.RawBytes
	var asn int64
	err = store.EachRow(ctx, r.tx.Tx, query, []any{string(list)}, []any{&key, &asn}, func() error {
		prefix, err := store.ParsePrefixKey(key)
		origins[prefix] = append(origins[prefix], uint32(asn))
		return err
	})
	return origins, err
}

func compareRefs(a, b Ref, preferredSources []string) int {
	order := cmp.Or(
		a.Prefix.Compare(b.Prefix),
		cmp.Compare(a.ASN, b.ASN),
		cmp.Compare(a.Key, b.Key),
		cmp.Compare(a.Class, b.Class),
	)
	if order != 0 {
		return order
	}
	return slices.Index(preferredSources, a.Source) - slices.Index(preferredSources, b.Source)
}

// Content returns an object's text and its attributes, both as JSON.
func (r *Reader) Content(ctx context.Context, ref Ref) (text, parsed []byte, err error) {
	row := r.tx.Tx.QueryRowContext(ctx, "SELECT text, parsed FROM irr_objects WHERE id = ?", ref.id)
	err = row.Scan(&text, &parsed)
	return text, parsed, err
}
