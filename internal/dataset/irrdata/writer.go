package irrdata

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/uptrace/bun"

	"monocle/internal/store"
	"monocle/internal/store/journal"
)

// A writer changes one source, and journals what subscribers can see of that.
type writer struct {
	// Its statements run too often to watch for a cancel; its callers do that.
	ctx     context.Context
	tx      bun.Tx
	journal *journal.Journal
	judge   *judge
	status  *Status
	now     int64

	find, insert, join, remove *sql.Stmt

	quiet            bool // it is a full reload, which is one event
	events           []journal.Event
	eventBytes       int
	written, deleted int64
}

func statusIn(ctx context.Context, tx bun.Tx, name string) (*Status, error) {
	status := &Status{Name: name, Counts: map[string]int64{}}
	if err := tx.NewSelect().Model(status).WherePK().Scan(ctx); !errors.Is(err, sql.ErrNoRows) {
		return status, err
	}
	return status, nil
}

func (m *Mirror) newWriter(ctx context.Context, tx bun.Tx, source string) (w *writer, err error) {
	w = &writer{ctx: context.WithoutCancel(ctx), tx: tx, journal: m.Catalog.Journal, now: time.Now().UnixMicro()}
	if w.status, err = statusIn(ctx, tx, source); err != nil {
		return nil, err
	}
	for statement, query := range map[**sql.Stmt]string{
		&w.find: "SELECT id, text = ? FROM irr_objects WHERE pk = ? AND class = ? AND source = ?",
		&w.insert: `INSERT INTO irr_objects (source, class, pk, prefix, asn, hidden, updated, text, parsed)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
		&w.join:   "INSERT INTO irr_memberships VALUES (?, ?) ON CONFLICT DO NOTHING",
		&w.remove: "DELETE FROM irr_objects WHERE id = ? RETURNING class, pk, hidden, text, parsed",
	} {
		if *statement, err = tx.PrepareContext(ctx, query); err != nil { //nolint:sqlclosecheck // the transaction closes them
			return nil, err
		}
	}
	return w, nil
}

// lookUp returns the id of the stored object with e's key, or 0.
func (w *writer) lookUp(e *entry) (id int64, same bool, err error) {
	err = w.find.QueryRowContext(w.ctx, e.Text, e.Key, e.Class, w.status.Name).Scan(&id, &same)
	if errors.Is(err, sql.ErrNoRows) {
		return 0, false, nil
	}
	return id, same, err
}

// apply makes one change of an NRTM reply. Deleting what is absent is harmless.
func (w *writer) apply(e *entry) error {
	w.status.Serial = e.Serial
	id, same, err := w.lookUp(e)
	switch {
	case err != nil, e.Delete && id == 0, !e.Delete && same:
		return err
	case e.Delete:
		return w.delete(id)
	}
	_, err = w.put(e, id)
	return err
}

// put stores e in place of an object, if that is not 0. It returns the new id,
// or 0 if another object has the key.
func (w *writer) put(e *entry, replaced int64) (id int64, err error) {
	if replaced != 0 {
		if _, _, err := w.take(replaced); err != nil {
			return 0, err
		}
	}
	var prefix, asn any
	if e.Prefix.IsValid() {
		prefix = store.PrefixKey(e.Prefix)
	}
	if e.Prefix.IsValid() || e.Class == "aut-num" {
		asn = int64(e.ASN)
	}
	var hidden string
	if asn != nil {
		hidden = w.judge.hides(w.status.Name, e.Prefix, e.ASN)
	}
	result, err := w.insert.ExecContext(w.ctx, w.status.Name, e.Class, e.Key, prefix, asn, hidden, w.now, e.Text, e.Parsed)
	if err != nil {
		return 0, err
	}
	if n, _ := result.RowsAffected(); n == 0 { // SQLite always knows both
		return 0, nil
	}
	id, _ = result.LastInsertId()
	for _, set := range e.MemberOf {
		if _, err := w.join.ExecContext(w.ctx, set, id); err != nil {
			return 0, err
		}
	}
	w.count(e.Class, hidden, 1)
	w.written++
	// Whether an object is hidden follows from its key, so a new version is as visible as the old.
	if hidden != "" {
		return id, nil
	}
	return id, w.publish(AddOrUpdate, originMirror, e)
}

func (w *writer) take(id int64) (e *entry, hidden string, err error) {
	e = new(entry)
	if err = w.remove.QueryRowContext(w.ctx, id).Scan(&e.Class, &e.Key, &hidden, &e.Text, &e.Parsed); err == nil {
		w.count(e.Class, hidden, -1)
	}
	return e, hidden, err
}

func (w *writer) delete(id int64) error {
	e, hidden, err := w.take(id)
	if w.deleted++; err != nil || hidden != "" {
		return err
	}
	return w.publish(Delete, originMirror, e)
}

func (w *writer) count(class, hidden string, n int64) {
	if w.status.Counts[class] += n; hidden != "" {
		w.status.Hidden += n
	}
}

// finish stores the source's status and the last events.
func (w *writer) finish() error {
	maps.DeleteFunc(w.status.Counts, func(_ string, n int64) bool { return n == 0 })
	if _, err := w.tx.NewInsert().Model(w.status).On("CONFLICT (name) DO UPDATE").Exec(w.ctx); err != nil {
		return err
	}
	return w.flush()
}

func (w *writer) summary(skipped, foreign int64) string {
	var parts []string
	add := func(n int64, what string) {
		if n > 0 {
			parts = append(parts, humanize.Comma(n)+" "+what)
		}
	}
	if w.quiet {
		add(w.written, "objects loaded")
	} else {
		add(w.written, "added or changed")
		add(w.deleted, "deleted")
	}
	add(skipped, "skipped")
	add(foreign, "naming another source")
	summary := w.status.Name + ": " + cmp.Or(strings.Join(parts, ", "), "no changes")
	if w.status.Serial > 0 {
		summary += fmt.Sprintf(", at serial %d", w.status.Serial)
	}
	return summary
}
