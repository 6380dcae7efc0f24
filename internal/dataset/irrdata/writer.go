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

// A writer changes one source, and publishes the changes that subscribers can see.
type writer struct {
	// ctx is never cancelled, because the statements run too often to watch for
	// that. The writer's callers check their own context.
	ctx    context.Context
	target target
	filter *compiledFilter
	status *Status
	now    int64 // unix microseconds

	findObject, insertObject, insertMembership, deleteObject, hideObject *sql.Stmt

	reloading        bool // a full reload is one event, so its objects have none
	events           []journal.Event
	eventBytes       int
	written, deleted int64
}

// A target is where a writer's changes go: the tables that are in use, or their copy.
type target struct {
	tx           bun.Tx
	rewrite      func(statement string) string // names the target's tables
	appendEvents func(context.Context, bun.Tx, ...journal.Event) error
}

func newWriter(status *Status) *writer { return &writer{status: status, now: time.Now().UnixMicro()} }

const findObjectQuery = "SELECT id, text = ? FROM irr_objects WHERE pk = ? AND class = ? AND source = ?"

// begin prepares the writer to work in a transaction.
func (w *writer) begin(ctx context.Context, to target) (err error) {
	w.ctx = context.WithoutCancel(ctx)
	w.target = to
	for _, s := range []struct {
		statement **sql.Stmt
		query     string
	}{
		{&w.findObject, findObjectQuery},
		{&w.insertObject, `INSERT INTO irr_objects (source, class, pk, prefix, asn, hidden, updated, text, parsed)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`},
		{&w.insertMembership, "INSERT INTO irr_memberships VALUES (?, ?) ON CONFLICT DO NOTHING"},
		{&w.deleteObject, "DELETE FROM irr_objects WHERE id = ? RETURNING class, pk, hidden, text, parsed"},
		{&w.hideObject, "UPDATE irr_objects SET hidden = ? WHERE id = ? RETURNING class, pk, text, parsed"},
	} {
		query := to.rewrite(s.query)
		*s.statement, err = to.tx.PrepareContext(ctx, query) //nolint:sqlclosecheck // the transaction closes them
		if err != nil {
			return err
		}
	}
	return nil
}

// lookUp runs findObjectQuery. It returns the id of the source's object with e's key,
// or 0 if there is none, and whether its text is the same as e's.
func lookUp(ctx context.Context, find *sql.Stmt, source string, e *entry) (id int64, same bool, err error) {
	err = find.QueryRowContext(ctx, e.Text, e.Key, e.Class, source).Scan(&id, &same)
	if errors.Is(err, sql.ErrNoRows) {
		return 0, false, nil
	}
	return id, same, err
}

// apply makes one change of an NRTM reply. Deleting what is absent is harmless.
func (w *writer) apply(e *entry) error {
	w.status.Serial = e.Serial
	id, same, err := lookUp(w.ctx, w.findObject, w.status.Name, e)
	if err != nil {
		return err
	}
	switch {
	case e.Delete && id != 0:
		return w.delete(id)
	case e.Delete, same:
		return nil
	}
	_, err = w.put(e, id)
	return err
}

// put stores e, in place of the object replacedID if that is not 0. It returns the
// new id, or 0 if another object has the key.
func (w *writer) put(e *entry, replacedID int64) (int64, error) {
	if replacedID != 0 {
		if _, _, err := w.deleteRow(replacedID); err != nil {
			return 0, err
		}
	}

	var prefix, asn any // NULL for the classes that have none
	var hideReason string
	if e.Prefix.IsValid() {
		prefix = store.PrefixKey(e.Prefix)
	}
	if e.Prefix.IsValid() || e.Class == "aut-num" {
		asn = int64(e.ASN)
		hideReason = w.filter.hideReason(w.status.Name, e.Prefix, e.ASN)
	}
	result, err := w.insertObject.ExecContext(w.ctx,
		w.status.Name, e.Class, e.Key, prefix, asn, hideReason, w.now, e.Text, e.Parsed)
	if err != nil {
		return 0, err
	}
	// With SQLite, neither RowsAffected nor LastInsertId can fail.
	if n, _ := result.RowsAffected(); n == 0 {
		return 0, nil
	}
	id, _ := result.LastInsertId()

	for _, set := range e.MemberOf {
		if _, err := w.insertMembership.ExecContext(w.ctx, set, id); err != nil {
			return 0, err
		}
	}
	w.adjustCounts(e.Class, hideReason, 1)
	w.written++

	// Whether an object is hidden follows from its key, so a new version is as visible as the old.
	if hideReason != "" {
		return id, nil
	}
	return id, w.publish(AddOrUpdate, originMirror, e)
}

// deleteRow deletes an object without an event, and returns what it was.
func (w *writer) deleteRow(id int64) (e *entry, hideReason string, err error) {
	e = new(entry)
	row := w.deleteObject.QueryRowContext(w.ctx, id)
	if err := row.Scan(&e.Class, &e.Key, &hideReason, &e.Text, &e.Parsed); err != nil {
		return nil, "", err
	}
	w.adjustCounts(e.Class, hideReason, -1)
	return e, hideReason, nil
}

// delete deletes an object, and publishes that if it was visible.
func (w *writer) delete(id int64) error {
	e, hideReason, err := w.deleteRow(id)
	if err != nil {
		return err
	}
	w.deleted++
	if hideReason != "" {
		return nil
	}
	return w.publish(Delete, originMirror, e)
}

// setVisibility hides or shows an object. Subscribers see that as a deletion or an addition.
func (w *writer) setVisibility(change visibilityChange) error {
	var e entry
	row := w.hideObject.QueryRowContext(w.ctx, change.newReason, change.id)
	if err := row.Scan(&e.Class, &e.Key, &e.Text, &e.Parsed); err != nil {
		return err
	}
	w.adjustCounts(e.Class, change.oldReason, -1)
	w.adjustCounts(e.Class, change.newReason, 1)

	switch {
	case change.oldReason == "":
		return w.publish(Delete, change.newReason, &e)
	case change.newReason == "":
		return w.publish(AddOrUpdate, change.oldReason, &e)
	}
	return nil
}

func (w *writer) adjustCounts(class, hideReason string, delta int64) {
	w.status.Counts[class] += delta
	if hideReason != "" {
		w.status.Hidden += delta
	}
}

// saveStatus stores the source's status, once the writer's tasks are done.
func (w *writer) saveStatus(ctx context.Context, tx bun.Tx) error {
	maps.DeleteFunc(w.status.Counts, func(_ string, n int64) bool { return n == 0 })
	_, err := tx.NewInsert().Model(w.status).On("CONFLICT (name) DO UPDATE").Exec(ctx)
	return err
}

// summary returns a line that tells the user what the writer has done.
func (w *writer) summary(skipped, foreign int64) string {
	var parts []string
	add := func(n int64, what string) {
		if n > 0 {
			parts = append(parts, humanize.Comma(n)+" "+what)
		}
	}
	if w.reloading {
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
