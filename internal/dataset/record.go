package dataset

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/fetch"
	"monocle/internal/store"
)

// Origin is one file or service that a dataset was loaded from.
type Origin struct {
	Location   string           `json:"location"` // without credentials
	Digest     string           `json:"digest"`   // of the location in full
	Validators fetch.Validators `json:"validators"`
	Contact    *Contact         `json:"contact,omitempty"` // only for a service
}

// record is a row of the table datasets.
type record struct {
	bun.BaseModel `bun:"table:datasets"`

	Name        string `bun:",pk"`
	Version     int64
	RowCount    int64
	SkippedRows int64
	MadeAt      int64
	LoadedAt    int64
	RefreshedAt int64
	Origins     []Origin
	Facts       map[string]int64
	LastError   string
}

func (r record) info(ttl time.Duration) Info {
	return Info{
		Stats:       Stats{Count: r.RowCount, MadeAt: fromMillis(r.MadeAt), Facts: r.Facts},
		Name:        r.Name,
		Version:     r.Version,
		SkippedRows: r.SkippedRows,
		LoadedAt:    fromMillis(r.LoadedAt),
		RefreshedAt: fromMillis(r.RefreshedAt),
		TTL:         ttl,
		Origins:     r.Origins,
		LastError:   r.LastError,
	}
}

// nextVersion returns a version that has not been used, even if a backup has been restored.
func (r record) nextVersion() int64 { return max(r.Version+1, time.Now().UnixMicro()) }

func fromMillis(ms int64) time.Time {
	if ms == 0 {
		return time.Time{}
	}
	return time.UnixMilli(ms).UTC()
}

func toMillis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

// updateRecord changes a dataset's record and publishes an event about it, in one
// transaction. If the dataset was refreshed, its reactions run in that transaction too.
func (c *Catalog) updateRecord(ctx context.Context, name, event string, change recordChange) error {
	defer c.invalidateInfo()
	return c.DB.Update(ctx, c.recordWriter(name, event, change))
}

// switchRecord is updateRecord in the transaction of a load's switch.
func (c *Catalog) switchRecord(ctx context.Context, load *store.Load, name, event string, change recordChange) error {
	defer c.invalidateInfo()
	return load.Switch(ctx, c.recordWriter(name, event, change))
}

func (c *Catalog) recordWriter(name, event string, change recordChange) store.TxFunc {
	return func(ctx context.Context, tx bun.Tx) error {
		r := &record{Name: name}
		err := tx.NewSelect().Model(r).WherePK().Scan(ctx)
		if err != nil && !errors.Is(err, sql.ErrNoRows) {
			return err
		}
		if err := change(ctx, tx, r); err != nil {
			return err
		}
		if _, err := tx.NewInsert().Model(r).On("CONFLICT (name) DO UPDATE").Exec(ctx); err != nil {
			return err
		}

		if event == eventRefreshed {
			for _, react := range c.reactions[name] {
				if err := react(ctx, tx); err != nil {
					return err
				}
			}
		}
		return c.Journal.Publish(ctx, tx, StatusTopic, event, r.statusEvent())
	}
}

// A recordChange edits a dataset's record, and may write other rows with it.
type recordChange func(context.Context, bun.Tx, *record) error
