package dataset

import (
	"context"
	"errors"
	"slices"

	"github.com/uptrace/bun"

	"monocle/internal/store"
)

// View is a snapshot of all the datasets.
type View struct {
	tx    bun.Tx
	infos map[string]Info
}

// Read calls read with a View, which is valid until read returns. If there is no
// database yet, the View has no dataset loaded.
func (c *Catalog) Read(ctx context.Context, read func(*View) error) error {
	err := c.DB.View(ctx, func(ctx context.Context, tx bun.Tx) error {
		view, err := c.ViewIn(ctx, tx)
		if err != nil {
			return err
		}
		return read(view)
	})
	if errors.Is(err, store.ErrAbsent) {
		return read(c.newView(bun.Tx{}, nil))
	}
	return err
}

// Query runs a query of one dataset in a View of its own. It returns the result
// with the Info of the data that gave it, or an *AbsentError.
func Query[T any](ctx context.Context, c *Catalog, name string, query func(*View) (T, error)) (T, Info, error) {
	var result T
	var info Info
	err := c.Read(ctx, func(v *View) (err error) {
		info, err = v.Info(name)
		if err != nil {
			return err
		}
		result, err = query(v)
		return err
	})
	return result, info, err
}

// ViewIn returns the datasets as a transaction sees them.
func (c *Catalog) ViewIn(ctx context.Context, tx bun.Tx) (*View, error) {
	var records []record
	if err := tx.NewSelect().Model(&records).Scan(ctx); err != nil {
		return nil, err
	}
	return c.newView(tx, records), nil
}

func (c *Catalog) newView(tx bun.Tx, records []record) *View {
	v := &View{tx: tx, infos: make(map[string]Info, len(c.Datasets))}
	for _, d := range c.Datasets {
		r := record{Name: d.Name()}
		if i := slices.IndexFunc(records, func(r record) bool { return r.Name == d.Name() }); i >= 0 {
			r = records[i]
		}
		v.infos[d.Name()] = r.info(d.TTL)
	}
	return v
}

// Info describes a dataset. If it is not loaded, the error is an *AbsentError.
func (v *View) Info(name string) (Info, error) { return loadedInfo(v.infos, name) }

// Tx returns the transaction to query a dataset's tables in, or an *AbsentError.
func (v *View) Tx(name string) (bun.Tx, error) {
	_, err := v.Info(name)
	return v.tx, err
}

func loadedInfo(infos map[string]Info, name string) (Info, error) {
	info := infos[name]
	if !info.Loaded() {
		return info, &AbsentError{Name: name}
	}
	return info, nil
}
