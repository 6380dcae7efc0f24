package irrdata

import (
	"context"
	"database/sql"

	"github.com/go-json-experiment/json"
	"github.com/uptrace/bun"

	"monocle/internal/store"
)

// storedFilter returns the filter that is in force, as JSON.
func storedFilter(ctx context.Context, tx bun.Tx) (text string, err error) {
	err = tx.NewRaw("SELECT filter FROM irr_filter").Scan(ctx, &text)
	return text, err
}

func (f Filter) encode() string {
	text, _ := json.Marshal(f) // It holds nothing that can fail.
	return string(text)
}

// AdoptFilter puts the configured filter in force, if another is stored. It hides
// and shows the stored objects to match.
func (m *Mirror) AdoptFilter(ctx context.Context) error {
	differs := false
	err := m.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		stored, err := storedFilter(ctx, tx)
		differs = stored != m.Filter.encode()
		return err
	})
	if err != nil || !differs {
		return err
	}
	return m.Catalog.DB.Update(ctx, m.adoptFilterIn)
}

func (m *Mirror) adoptFilterIn(ctx context.Context, tx bun.Tx) error {
	stored, err := storedFilter(ctx, tx)
	if err != nil {
		return err
	}
	configured := m.Filter.encode()
	if stored == configured {
		return nil
	}
	if _, err := tx.ExecContext(ctx, "UPDATE irr_filter SET filter = ?", configured); err != nil {
		return err
	}
	return m.refilter(ctx, tx, m.Filter)
}

// FollowRPKI hides and shows routes to match the current VRPs. It is a
// dataset.Reaction, to run in the transaction of each refresh of RPKI.
func (m *Mirror) FollowRPKI(ctx context.Context, tx bun.Tx) error {
	stored, err := storedFilter(ctx, tx)
	if err != nil {
		return err
	}
	var f Filter
	if err := json.Unmarshal([]byte(stored), &f); err != nil {
		return err
	}
	if !f.RPKIAware {
		return nil
	}
	return m.refilter(ctx, tx, f)
}

// A visibilityChange is a change in why an object is hidden. An empty reason
// means that it is visible.
type visibilityChange struct {
	id                   int64
	oldReason, newReason string
}

// refilter tests every stored route and aut-num against f, and stores the result.
func (m *Mirror) refilter(ctx context.Context, tx bun.Tx, f Filter) error {
	sources, err := m.Statuses(ctx, tx)
	if err != nil || len(sources) == 0 {
		return err
	}
	filter, err := m.compileFilter(ctx, tx, f, routeSet{all: true})
	if err != nil {
		return err
	}
	changes, err := findVisibilityChanges(ctx, tx, filter)
	if err != nil {
		return err
	}

	for _, source := range sources {
		if len(changes[source.Name]) == 0 {
			continue
		}
		if err := m.saveVisibilityChanges(ctx, tx, source.Name, changes[source.Name]); err != nil {
			return err
		}
	}
	return nil
}

// findVisibilityChanges returns, by source, the objects that filter treats
// differently from how they are stored.
func findVisibilityChanges(ctx context.Context, tx bun.Tx, f *compiledFilter) (map[string][]visibilityChange, error) {
	const query = "SELECT id, source, prefix, asn, hidden FROM irr_objects WHERE asn IS NOT NULL"
	var (
		change    visibilityChange
		source    string
		prefixKey sql.RawBytes
		asn       uint32
	)
	dest := []any{&change.id, &source, &prefixKey, &asn, &change.oldReason}

	changes := map[string][]visibilityChange{}
	err := store.EachRow(ctx, tx.Tx, query, nil, dest, func() error {
		prefix, _ := store.ParsePrefixKey(prefixKey) // An aut-num has none.
		change.newReason = f.hideReason(source, prefix, asn)
		if change.newReason != change.oldReason {
			changes[source] = append(changes[source], change)
		}
		return nil
	})
	return changes, err
}

func (m *Mirror) saveVisibilityChanges(ctx context.Context, tx bun.Tx, source string, all []visibilityChange) error {
	w, err := m.newWriter(ctx, tx, source)
	if err != nil {
		return err
	}
	for _, change := range all {
		if err := w.setVisibility(change); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return w.finish()
}
