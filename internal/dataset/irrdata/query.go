package irrdata

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unique"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/store"
	"monocle/internal/store/journal"
)

// MaxMatches is the most objects that one query may find.
const MaxMatches = 500_000

// ErrTooWide means that a query would pass MaxMatches.
var ErrTooWide = fmt.Errorf("over %d objects match; narrow the query, or use the event stream's download", MaxMatches)

// Reader is the visible objects at one moment.
type Reader struct {
	Sources []*Status // in order of preference
	tx      bun.Tx
}

// Reader returns the mirror as a view has it, or a *dataset.AbsentError.
func (m *Mirror) Reader(ctx context.Context, view *dataset.View) (r *Reader, err error) {
	r = new(Reader)
	if r.tx, err = view.Tx(Name); err == nil {
		r.Sources, err = m.Statuses(ctx, r.tx)
	}
	return r, err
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

// Match says how a route's prefix must stand to the one asked for.
type Match string

// The last two include the first.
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

func (q Query) where() (condition string, args []any) {
	conditions := []string{"hidden = ''"}
	add := func(condition string, values ...any) {
		conditions, args = append(conditions, condition), append(args, values...)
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
		in("asn", anys(q.Origins))
	}
	switch {
	case !q.Prefix.IsValid():
	case q.Match == Covering:
		add("prefix IS NOT NULL")
		in("prefix", anys(store.CoveringKeys(q.Prefix)))
	case q.Match == Covered:
		first, last := store.CoveredKeys(q.Prefix)
		add("prefix BETWEEN ? AND ?", first, last)
	default:
		add("prefix = ?", store.PrefixKey(q.Prefix))
	}
	in("source", anys(q.Sources))
	in("class", anys(q.Classes))
	return strings.Join(conditions, " AND "), args
}

func anys[T any](values []T) []any {
	out := make([]any, len(values))
	for i, v := range values {
		out[i] = v
	}
	return out
}

// Find returns the matching objects by prefix, key, class and preference of source.
func (r *Reader) Find(ctx context.Context, q Query) (refs []Ref, err error) {
	condition, args := q.where()
	var ref Ref
	var prefix sql.RawBytes
	err = eachRow(ctx, r.tx, "SELECT id, source, class, pk, prefix, coalesce(asn, 0), updated FROM irr_objects WHERE "+condition, args,
		[]any{&ref.id, &ref.Source, &ref.Class, &ref.Key, &prefix, &ref.ASN, &ref.Updated}, func() error {
			ref.Source, ref.Class = unique.Make(ref.Source).Value(), unique.Make(ref.Class).Value()
			ref.Prefix, _ = store.ParsePrefixKey(prefix) // only routes have one
			if refs = append(refs, ref); len(refs) > MaxMatches {
				return ErrTooWide
			}
			return nil
		})
	preferred := q.Sources
	if len(preferred) == 0 {
		for _, s := range r.Sources {
			preferred = append(preferred, s.Name)
		}
	}
	slices.SortFunc(refs, func(a, b Ref) int {
		if order := cmp.Or(a.Prefix.Compare(b.Prefix), cmp.Compare(a.ASN, b.ASN), cmp.Compare(a.Key, b.Key), cmp.Compare(a.Class, b.Class)); order != 0 {
			return order
		}
		return slices.Index(preferred, a.Source) - slices.Index(preferred, b.Source)
	})
	return refs, err
}

// Content returns an object's text and its attributes, both as JSON.
func (r *Reader) Content(ctx context.Context, ref Ref) (text, parsed []byte, err error) {
	err = r.tx.Tx.QueryRowContext(ctx, "SELECT text, parsed FROM irr_objects WHERE id = ?", ref.id).Scan(&text, &parsed)
	return text, parsed, err
}

// eachRow scans each row into the same variables, and then calls visit.
func eachRow(ctx context.Context, tx bun.Tx, query string, args, into []any, visit func() error) error {
	rows, err := tx.Tx.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := rows.Scan(into...); err != nil {
			return err
		}
		if err := visit(); err != nil {
			return err
		}
	}
	return rows.Err()
}
