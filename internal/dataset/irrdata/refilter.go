package irrdata

import (
	"context"
	"database/sql"

	"github.com/go-json-experiment/json"
	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/store"
)

// storedFilter returns the filter that is in force.
func storedFilter(ctx context.Context, tx bun.Tx) (f Filter, err error) {
	var text string
	if err := tx.NewRaw("SELECT filter FROM irr_filter").Scan(ctx, &text); err != nil {
		return f, err
	}
	err = json.Unmarshal([]byte(text), &f)
	return f, err
}

// readFilter is storedFilter in a snapshot of its own. Without a database, nothing is filtered.
func (m *Mirror) readFilter(ctx context.Context) (f Filter, err error) {
	err = m.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		f, err = storedFilter(ctx, tx)
		return err
	})
	return f, err
}

func (f Filter) encode() string {
	text, _ := json.Marshal(f) // It holds nothing that can fail.
	return string(text)
}

// AdoptFilter puts the configured filter in force, if another is stored. It hides
// and shows the stored objects to match.
func (m *Mirror) AdoptFilter(ctx context.Context) error {
	if _, exists := m.Catalog.DB.Size(); !exists {
		return nil
	}
	return m.adoptFilter(ctx)
}

// adoptFilter is AdoptFilter, but creates the database if need be.
func (m *Mirror) adoptFilter(ctx context.Context) error {
	stored, err := m.readFilter(ctx)
	if err != nil || stored.encode() == m.Filter.encode() {
		return err
	}
	return m.Catalog.DB.Load(ctx, func(load *store.Load) error {
		// A refresh of RPKI relies on the filter that it found, and this relies on the VRPs.
		if err := load.Lock(ctx, rpkidata.Name); err != nil {
			return err
		}
		compile := func(ctx context.Context, tx bun.Tx) (*compiledFilter, error) {
			return m.compileFilter(ctx, tx, m.Filter, routeSet{all: true})
		}
		if err := m.refilter(ctx, load, everyRouteAndAutNum, compile); err != nil {
			return err
		}
		return load.Switch(ctx, func(ctx context.Context, tx bun.Tx) error {
			_, err := tx.ExecContext(ctx, "UPDATE irr_filter SET filter = ?", m.Filter.encode())
			return err
		})
	})
}

// FollowRPKI hides and shows routes to match the VRPs that are being loaded, at their
// switch. It is a dataset.Preparation, to run in each refresh of RPKI.
func (m *Mirror) FollowRPKI(ctx context.Context, load *store.Load, vrps dataset.Loader) error {
	f, err := m.readFilter(ctx)
	if err != nil || !f.RPKIAware {
		return err
	}
	return m.refilter(ctx, load, everyRouteAndAutNum, func(context.Context, bun.Tx) (*compiledFilter, error) {
		return f.compile(rpkidata.IndexOfSaved(vrps)), nil
	})
}

// A visibilityChange is a change in why an object is hidden. An empty reason
// means that it is visible.
type visibilityChange struct {
	id                   int64
	oldReason, newReason string
}

// refilter tests the stored objects in the scopes against the filter that compile
// returns, and adds the changes to a load.
func (m *Mirror) refilter(
	ctx context.Context,
	load *store.Load,
	scopes []scope,
	compile func(context.Context, bun.Tx) (*compiledFilter, error),
) error {
	if err := m.lock(ctx, load); err != nil {
		return err
	}
	e := new(edit)
	err := m.Catalog.DB.View(ctx, func(ctx context.Context, tx bun.Tx) error {
		sources, err := m.Statuses(ctx, tx)
		if err != nil || len(sources) == 0 {
			return err
		}
		filter, err := compile(ctx, tx)
		if err != nil {
			return err
		}
		changes, err := findVisibilityChanges(ctx, tx, scopes, filter)
		for _, source := range sources {
			w := newWriter(source)
			addEach(e, w, changes[source.Name], w.setVisibility)
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := m.apply(ctx, load, e); err != nil {
		return err
	}
	for _, t := range e.tasks {
		load.AtSwitch(t.writer.saveStatus)
	}
	return nil
}

// findVisibilityChanges returns, by source, the objects that filter treats
// differently from how they are stored.
func findVisibilityChanges(
	ctx context.Context, tx bun.Tx, scopes []scope, f *compiledFilter,
) (map[string][]visibilityChange, error) {
	const query = "SELECT id, source, prefix, asn, hidden FROM irr_objects WHERE "
	var (
		change    visibilityChange
		source    string
		prefixKey sql.RawBytes
		asn       uint32
	)
	dest := []any{&change.id, &source, &prefixKey, &asn, &change.oldReason}

	changes := map[string][]visibilityChange{}
	test := func() error {
		prefix, _ := store.ParsePrefixKey(prefixKey) // An aut-num has none.
		change.newReason = f.hideReason(source, prefix, asn)
		if change.newReason != change.oldReason {
			changes[source] = append(changes[source], change)
		}
		return nil
	}
	for _, s := range scopes {
		if err := store.EachRow(ctx, tx.Tx, query+s.where, s.args, dest, test); err != nil {
			return nil, err
		}
	}
	return changes, nil
}
