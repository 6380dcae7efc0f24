package dataset

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/store"
	"monocle/internal/store/leader"
)

// A FollowFunc keeps a dataset in step with a source that announces its changes, until ctx ends.
type FollowFunc func(ctx context.Context, c *Catalog, d Dataset)

func (c *Catalog) followLock(name string) *leader.Lock {
	return leader.New(filepath.Dir(c.DB.Path()), "follow-"+name)
}

// warnIfFollowed tells whoever has refreshed a dataset from other sources that a server will undo it.
func (c *Catalog) warnIfFollowed(u *Update) {
	isFromElsewhere := u.Loader == nil && (len(u.From) > 0 || u.Endpoint != "")
	if isFromElsewhere && c.followLock(u.Name).IsHeld() {
		u.Warnings = append(u.Warnings, "a server on this data directory follows a validator for "+u.Name+
			", and will replace this data with that of its own sources; to keep it, change the server's sources")
	}
}

// follow runs a dataset's FollowFunc whenever no other server on the data directory does.
func (c *Catalog) follow(d Dataset) {
	lock := c.followLock(d.Name())
	defer lock.Release()
	ticks := time.Tick(takeoverInterval)
	// awaitLead returns false if the catalog is closed first.
	awaitLead := func(wanted bool) bool {
		for c.ctx.Err() == nil {
			// If locks do not work here, the first refresh says so.
			if leads, err := lock.Lead(); (leads || err != nil) == wanted {
				return true
			}
			select {
			case <-ticks:
			case <-c.ctx.Done():
			}
		}
		return false
	}
	for awaitLead(true) {
		ctx, stop := context.WithCancel(c.ctx)
		done := make(chan struct{})
		go func() {
			defer close(done)
			d.Follow(ctx, c, d)
		}()
		awaitLead(false)
		stop()
		<-done
	}
}

// Stored returns a dataset's Info, whether or not it is loaded.
func (c *Catalog) Stored(ctx context.Context, name string) (Info, error) {
	c.invalidateInfo()
	info, err := c.cachedInfo(ctx, name)
	if _, absent := errors.AsType[*AbsentError](err); absent {
		return info, nil
	}
	return info, err
}

// Amendment is a small change to a Replaced dataset, which is made in place.
type Amendment struct {
	// Info starts as it is stored. Its Stats, RefreshedAt, Origins and LastError may be replaced.
	Info
	// Saver takes the writes, through Load.AtSwitch. Preparations do not run.
	Saver
	// Changed must be set if rows are written. The dataset then gets NextVersion, and its reactions run.
	Changed     bool
	NextVersion int64
}

// Amend calls build while no refresh can switch the dataset's rows, and commits
// the amendment in one transaction. It returns the version that the dataset then has.
func (c *Catalog) Amend(ctx context.Context, name string, build func(*Amendment) error) (version int64, err error) {
	err = c.DB.Load(ctx, func(load *store.Load) error {
		if err := load.Lock(ctx, name); err != nil {
			return err
		}
		info, err := c.Stored(ctx, name)
		if err != nil {
			return err
		}
		a := &Amendment{
			Info:        info,
			Saver:       Saver{Load: load, Catalog: c, name: name},
			NextVersion: record{Version: info.Version}.nextVersion(),
		}
		if err := build(a); err != nil {
			return err
		}

		event := eventUnchanged
		version = info.Version
		if a.Changed {
			event = eventRefreshed
			version = a.NextVersion
		} else if a.LastError != "" {
			event = eventFailed
		}
		return c.switchRecord(ctx, load, name, event, a.editRecord)
	})
	return version, err
}

func (a *Amendment) editRecord(_ context.Context, _ bun.Tx, r *record) error {
	r.RowCount = a.Count
	r.MadeAt = toMillis(a.MadeAt)
	r.Facts = a.Facts
	r.RefreshedAt = toMillis(a.RefreshedAt)
	r.Origins = a.Origins
	r.LastError = strings.ReplaceAll(a.LastError, "\x00", "")
	if a.Changed {
		r.Version = a.NextVersion
		r.LoadedAt = time.Now().UnixMilli()
	}
	return nil
}
