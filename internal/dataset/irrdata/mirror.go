// Package irrdata is the irr dataset: a mirror of routing registries. Each
// source is changed on its own, and every change is an event in the journal.
package irrdata

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/text/lazyregexp"
)

const (
	// Name is the dataset's name.
	Name = "irr"
	// Topic is the journal's queue for its changes.
	Topic = "irr.updates"
)

// Mirror is the dataset, as it is configured.
type Mirror struct {
	Catalog *dataset.Catalog
	Sources []Source // those that a refresh of the whole dataset takes, in order of preference
	Filter  Filter
	TTL     time.Duration
	TempDir string

	fallbacks fallbacks
}

// Name implements dataset.Kind.
func (*Mirror) Name() string { return Name }

// Source is where a registry is found.
type Source struct {
	Name       string
	From       []string // the files of its dump
	SerialFrom string   // the file with that dump's serial
	NRTM       string   // host:port
	Classes    []string // the only ones to keep; if there are none, all are kept
}

var sourceName = lazyregexp.New(`^[A-Z][A-Z0-9_-]{0,63}$`)

// SourceName returns a source's name in capitals, and whether it can be one.
func SourceName(text string) (string, bool) {
	name := strings.ToUpper(strings.TrimSpace(text))
	return name, sourceName().MatchString(name)
}

// source returns a configured source, or else its preset.
func (m *Mirror) source(name string) Source {
	if i := m.rank(name); i < len(m.Sources) {
		return m.Sources[i]
	}
	return Preset(name)
}

// rank returns a source's place in the order of preference. All sources that are
// not configured share the last place.
func (m *Mirror) rank(name string) int {
	if i := slices.IndexFunc(m.Sources, func(s Source) bool { return s.Name == name }); i >= 0 {
		return i
	}
	return len(m.Sources)
}

func (m *Mirror) isConfigured(name string) bool { return m.rank(name) < len(m.Sources) }

// Status is a source as it is stored. Times are unix microseconds.
type Status struct {
	bun.BaseModel `bun:"table:irr_sources"`

	Name      string `bun:",pk"`
	Serial    int64
	Counts    map[string]int64 // objects by class, including hidden ones
	Hidden    int64
	Skipped   int64
	Origins   []dataset.Origin
	Reloaded  int64 // 0 until it is loaded
	Changed   int64
	Refreshed int64
}

// Count returns how many objects the source holds.
func (s *Status) Count() (total int64) {
	for _, n := range s.Counts {
		total += n
	}
	return total
}

// Statuses returns the loaded sources in order of preference.
func (m *Mirror) Statuses(ctx context.Context, tx bun.Tx) ([]*Status, error) {
	var all []*Status
	if err := tx.NewSelect().Model(&all).Order("name").Scan(ctx); err != nil {
		return nil, err
	}
	slices.SortStableFunc(all, func(a, b *Status) int { return cmp.Compare(m.rank(a.Name), m.rank(b.Name)) })
	return all, nil
}

// readStatus returns a source's status, which is blank if it has not been loaded.
func readStatus(ctx context.Context, tx bun.Tx, name string) (*Status, error) {
	status := &Status{Name: name, Counts: map[string]int64{}}
	err := tx.NewSelect().Model(status).WherePK().Scan(ctx)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return nil, err
	}
	return status, nil
}
