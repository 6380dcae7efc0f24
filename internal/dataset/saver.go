package dataset

import (
	"context"

	"monocle/internal/store"
)

// Saver is the load that a Loader saves its rows in. Readers see none of them
// until the switch, so until then the Catalog holds the datasets as they were.
type Saver struct {
	Load    *store.Load
	Catalog *Catalog
	name    string // of the dataset, and of its group of tables
}

// Replace builds a table from n rows, which take the place of its old ones at the switch.
func (s Saver) Replace(ctx context.Context, table string, columns []string, n int, fill store.FillFunc) error {
	return s.Load.Replace(ctx, s.name, table, columns, n, fill)
}

// A Preparation is a Reaction that has too much to do for the transaction of the switch.
// It runs just before that, with the Loader that has saved the new rows, and adds to its load.
type Preparation func(context.Context, *store.Load, Loader) error

// BeforeSwitch adds a Preparation to a Replaced dataset. It must be called before any refresh.
func (c *Catalog) BeforeSwitch(name string, p Preparation) {
	c.preparations[name] = append(c.preparations[name], p)
}

// DropLeftovers starts to drop, in the background, what killed refreshes have left in the database.
func (c *Catalog) DropLeftovers() {
	c.background.Go(func() {
		if err := c.DB.DropLeftovers(c.ctx); err != nil && c.ctx.Err() == nil {
			c.Log.Error("cannot drop what an unfinished refresh left in the database", "error", err)
		}
	})
}
