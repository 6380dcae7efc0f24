package irrdata

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/irr/nrtm"
	"monocle/internal/store"
	"monocle/internal/text/charset"
)

// Update implements dataset.Updated. A source that fails does not stop the rest.
func (m *Mirror) Update(ctx context.Context, u *dataset.Update) (failures error) {
	sources := m.Sources
	if u.Part != "" {
		sources = []Source{m.source(u.Part)}
	}
	for _, source := range sources {
		if len(u.From) > 0 && !m.isConfigured(source.Name) {
			// A preset's classes are those of its own files, so they do not limit the request's.
			source.Classes = nil
		}
		if err := m.updateSource(ctx, u, source); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", source.Name, err))
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return failures
}

// fetchNRTM stages the changes that the source's NRTM server has after the stage's serial.
func fetchNRTM(ctx context.Context, u *dataset.Update, s *stage) error {
	address := s.source.NRTM
	query := nrtm.Query(s.source.Name, s.serial)
	err := u.Fetcher(address).QueryWhois(ctx, address, query, func(reply io.Reader) error {
		return s.readReply(charset.NewReader(reply))
	})
	if err != nil {
		return fmt.Errorf("%s: %w", address, err)
	}
	// A server that has lost its journal would otherwise say for ever that nothing is new.
	if s.emptyJournal && dumpSerial(ctx, u, s.source) > s.serial {
		return fmt.Errorf("%s: the NRTM server has no changes at all, though the dump is newer", address)
	}
	return nil
}

func readSerial(ctx context.Context, u *dataset.Update, location string) (int64, error) {
	file, err := u.Fetcher(location).Open(ctx, location, nil)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	text, err := io.ReadAll(charset.NewReader(io.LimitReader(file, 1<<10)))
	if err != nil {
		return 0, err
	}
	serial, err := strconv.ParseInt(strings.Trim(string(text), " \t\r\n\x1a"), 10, 64)
	if err != nil || serial < 0 {
		return 0, errors.New("the file is not one number")
	}
	return serial, nil
}

// state sums up the loaded sources. The dataset is as old as the oldest configured
// source, since only those are kept fresh. If none is loaded, every source counts.
func (m *Mirror) state(ctx context.Context, tx bun.Tx) (dataset.State, error) {
	all, err := m.Statuses(ctx, tx)
	if err != nil {
		return dataset.State{}, err
	}
	anyConfigured := m.isConfigured(all[0].Name) // Configured sources sort first.

	var state dataset.State
	var refreshed []int64
	for _, s := range all {
		state.Count += s.Count()
		state.Skipped += s.Skipped
		state.Origins = append(state.Origins, s.Origins...)
		if m.isConfigured(s.Name) || !anyConfigured {
			refreshed = append(refreshed, s.Refreshed)
		}
	}
	state.RefreshedAt = time.UnixMicro(slices.Min(refreshed))
	return state, nil
}

// updateSource refreshes a source from its NRTM changes or from its dump.
func (m *Mirror) updateSource(ctx context.Context, u *dataset.Update, source Source) error {
	old := &Status{Name: source.Name}
	err := m.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		old, err = readStatus(ctx, tx, source.Name)
		return err
	})
	if err != nil {
		return err
	}

	canFollow := source.NRTM != "" && old.Serial > 0 && !lacksFiles(old, source)
	switch {
	case canFollow && len(u.From) == 0 && !u.Force:
		return m.follow(ctx, u, source, old)
	case u.Scheduled && m.isFresh(old):
		return nil // A dump costs too much to fetch at every poll.
	}
	return m.loadFiles(ctx, u, source, old, dumpSerial(ctx, u, source))
}

// isFresh reports whether a source is well within its TTL.
func (m *Mirror) isFresh(status *Status) bool {
	return time.Since(time.UnixMicro(status.Refreshed)) < m.TTL*9/10
}

// follow applies a source's NRTM changes or, if they cannot be had, turns to its dump.
func (m *Mirror) follow(ctx context.Context, u *dataset.Update, source Source, old *Status) error {
	s, err := newStage(m.TempDir, source, old.Serial)
	if err != nil {
		return err
	}
	defer s.close()

	err = fetchNRTM(ctx, u, s)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		return m.fallBackToDump(ctx, u, source, old, err)
	}
	return m.commit(ctx, u, s, old, dumpInfo{serial: u.Serial})
}

// loadFiles applies the request's files or the source's dump, unless they are unchanged.
func (m *Mirror) loadFiles(ctx context.Context, u *dataset.Update, source Source, old *Status, serial int64) error {
	s, err := newStage(m.TempDir, source, old.Serial)
	if err != nil {
		return err
	}
	defer s.close()

	files, err := u.Read(ctx, source.From, old.Origins, s.readFile)
	if err != nil {
		return err
	}
	return m.commit(ctx, u, s, old, dumpInfo{Files: files, serial: serial})
}

// commit checks what has been staged, and saves it.
func (m *Mirror) commit(ctx context.Context, u *dataset.Update, s *stage, old *Status, dump dumpInfo) error {
	if s.hasReply && (old.Reloaded == 0 || u.Reload) {
		return errors.New("an NRTM reply holds only changes; load a dump first")
	}
	if s.hasDump && s.count == 0 {
		return errors.New("the dump holds no objects")
	}
	if err := m.adoptFilter(ctx); err != nil {
		return err
	}
	return u.Commit(ctx, s.count, func(load *store.Load) (dataset.Finish, error) {
		return m.save(ctx, load, u, s, dump)
	})
}

// dumpInfo describes the files that a source was read from.
type dumpInfo struct {
	dataset.Files
	serial int64 // of the last change that they include; 0 if unknown
}

// dumpSerial returns the serial of the request's files or the source's dump, or 0 if it is unknown.
// It is read before the dump. If the dump is newer, NRTM only repeats changes that it has already,
// which does no harm.
func dumpSerial(ctx context.Context, u *dataset.Update, source Source) int64 {
	if u.Serial != 0 || len(u.From) > 0 || source.SerialFrom == "" {
		return u.Serial
	}
	serial, err := readSerial(ctx, u, source.SerialFrom)
	if err != nil {
		u.Notef("%s cannot be followed, since its serial could not be read: %v", source.Name, err)
	}
	return serial
}
