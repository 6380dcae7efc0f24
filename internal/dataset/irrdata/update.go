package irrdata

import (
	"cmp"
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
	if _, refused := errors.AsType[nrtm.RefusalError](err); refused {
		return fmt.Errorf("%w to the serials after %d; a forced refresh loads the dump instead", err, s.serial)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", address, err)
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

// save writes what has been staged, and notes the outcome for the user.
func (m *Mirror) save(ctx context.Context, tx bun.Tx, u *dataset.Update, s *stage, dump dumpInfo) error {
	if err := m.adoptFilterIn(ctx, tx); err != nil {
		return err
	}
	w, err := m.newWriter(ctx, tx, s.source.Name)
	if err != nil {
		return err
	}
	w.filter, err = m.compileFilter(ctx, tx, m.Filter, s.routes)
	if err != nil {
		return err
	}

	status := w.status
	var skipped int64 // by this refresh
	if s.hasDump {
		status.Serial = dump.serial
		status.Skipped = dump.Skipped
		status.Origins = dump.Origins
		if err := w.saveDump(ctx, s, u.Request, dump.Files); err != nil {
			return err
		}
		skipped = status.Skipped
	} else {
		if err := s.each(ctx, w.apply); err != nil {
			return err
		}
		status.Serial = cmp.Or(s.serial, dump.serial)
		status.Skipped += s.skipped
		skipped = s.skipped
	}

	status.Refreshed = time.Now().UnixMicro()
	u.Notef("%s", w.summary(skipped, s.foreign))
	return w.finish()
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

// updateSource stages a source's dump or its NRTM changes, and then commits them.
func (m *Mirror) updateSource(ctx context.Context, u *dataset.Update, source Source) error {
	old := &Status{Name: source.Name}
	err := m.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		old, err = readStatus(ctx, tx, source.Name)
		return err
	})
	if err != nil {
		return err
	}
	s, err := newStage(m.TempDir, source, old.Serial)
	if err != nil {
		return err
	}
	defer s.file.Close()

	canFollow := source.NRTM != "" && old.Serial > 0
	isFresh := time.Since(time.UnixMicro(old.Refreshed)) < m.TTL*9/10
	dump := dumpInfo{serial: u.Serial}
	switch {
	case canFollow && len(u.From) == 0 && !u.Force:
		err = fetchNRTM(ctx, u, s)
	case u.Scheduled && isFresh:
		return nil // A dump costs too much to fetch at every poll.
	default:
		dump, err = readFiles(ctx, u, s, old.Origins)
	}
	if err != nil {
		return err
	}

	if s.hasReply && (old.Reloaded == 0 || u.Reload) {
		return errors.New("an NRTM reply holds only changes; load a dump first")
	}
	if s.hasDump && s.count == 0 {
		return errors.New("the dump holds no objects")
	}
	return u.Commit(ctx, s.count, func(ctx context.Context, tx bun.Tx) (dataset.State, error) {
		if err := m.save(ctx, tx, u, s, dump); err != nil {
			return dataset.State{}, err
		}
		return m.state(ctx, tx)
	})
}

// dumpInfo describes the files that a source was read from.
type dumpInfo struct {
	dataset.Files
	serial int64 // of the last change that they include; 0 if unknown
}

// readFiles stages the request's files or the source's dump, unless they are unchanged.
func readFiles(ctx context.Context, u *dataset.Update, s *stage, known []dataset.Origin) (dumpInfo, error) {
	// The serial is read before the dump. If the dump is newer, NRTM only repeats
	// changes that it has already, which does no harm.
	serial := u.Serial
	if serial == 0 && len(u.From) == 0 && s.source.SerialFrom != "" {
		var err error
		serial, err = readSerial(ctx, u, s.source.SerialFrom)
		if err != nil {
			u.Notef("%s cannot be followed, since its serial could not be read: %v", s.source.Name, err)
		}
	}
	files, err := u.Read(ctx, s.source.From, known, s.readFile)
	return dumpInfo{Files: files, serial: serial}, err
}
