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
		if len(u.From) > 0 && m.rank(source.Name) == len(m.Sources) {
			source.Classes = nil // a preset's are those of its own files
		}
		if err := m.update(ctx, u, source); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", source.Name, err))
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return failures
}

func (m *Mirror) update(ctx context.Context, u *dataset.Update, source Source) error {
	old := &Status{Name: source.Name}
	if err := m.Catalog.DB.View(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		old, err = statusIn(ctx, tx, source.Name)
		return err
	}); err != nil && !errors.Is(err, store.ErrAbsent) {
		return err
	}
	s, err := newStage(m.TempDir, source, old.Serial)
	if err != nil {
		return err
	}
	defer s.file.Close()

	var files dataset.Files
	serial := u.Serial // of a dump
	switch {
	case len(u.From) == 0 && !u.Force && source.NRTM != "" && old.Serial > 0:
		err = follow(ctx, u, s)
	case u.Scheduled && time.Since(time.UnixMicro(old.Refreshed)) < m.TTL*9/10:
		return nil // a dump is too dear to fetch at every poll
	default:
		// The serial is read first: changes that the dump already has do no harm.
		if len(u.From) == 0 && source.SerialFrom != "" && serial == 0 {
			if serial, err = readSerial(ctx, u, source.SerialFrom); err != nil {
				u.Notef("%s cannot be followed, since its serial could not be read: %v", source.Name, err)
			}
		}
		files, err = u.Read(ctx, source.From, old.Origins, s.readFile)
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
		if err := m.save(ctx, tx, u, s, files, serial); err != nil {
			return dataset.State{}, err
		}
		return m.state(ctx, tx)
	})
}

func follow(ctx context.Context, u *dataset.Update, s *stage) error {
	address := s.source.NRTM
	err := u.Fetcher(address).Ask(ctx, address, nrtm.Query(s.source.Name, s.serial), func(reply io.Reader) error {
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

func (m *Mirror) save(ctx context.Context, tx bun.Tx, u *dataset.Update, s *stage, files dataset.Files, serial int64) error {
	if err := m.adoptFilter(ctx, tx); err != nil {
		return err
	}
	w, err := m.newWriter(ctx, tx, s.source.Name)
	if err != nil {
		return err
	}
	if w.judge, err = m.newJudge(ctx, tx, m.Filter, s.routes); err != nil {
		return err
	}
	status := w.status
	before := status.Skipped
	if s.hasDump {
		before = 0
		status.Serial, status.Skipped, status.Origins = serial, files.Skipped, files.Origins
		err = w.load(ctx, s, u.Reload || status.Reloaded == 0, u.Force, files.Check)
	} else {
		err = s.each(ctx, w.apply)
		status.Serial, status.Skipped = cmp.Or(s.serial, serial), status.Skipped+s.skipped
	}
	if err != nil {
		return err
	}
	status.Refreshed = time.Now().UnixMicro()
	u.Notef("%s", w.summary(status.Skipped-before, s.foreign))
	return w.finish()
}

// state sums up the sources. Only those that are kept fresh can make it stale,
// if there are any.
func (m *Mirror) state(ctx context.Context, tx bun.Tx) (state dataset.State, err error) {
	all, err := m.Statuses(ctx, tx)
	if err != nil {
		return state, err
	}
	var refreshed []int64
	for _, s := range all {
		state.Count, state.Skipped, state.Origins = state.Count+s.Count(), state.Skipped+s.Skipped, append(state.Origins, s.Origins...)
		if m.rank(s.Name) <= m.rank(all[0].Name) || m.rank(s.Name) < len(m.Sources) {
			refreshed = append(refreshed, s.Refreshed)
		}
	}
	state.RefreshedAt = time.UnixMicro(slices.Min(refreshed))
	return state, nil
}
