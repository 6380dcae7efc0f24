// Package rpkidays keeps the RPKI of past days, apart from the current rpki dataset.
//
// Few VRPs change from one day to the next, so each is stored once for a month, with
// a bit for every day on which it holds. Loading or dropping a day rewrites its month.
package rpkidays

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/uptrace/bun"

	"monocle/internal/rpki"
	"monocle/internal/store"
)

// Store holds the days.
type Store struct {
	DB *store.DB
	// Archive is the URL or directory of RIPE NCC's archive, or of a mirror.
	Archive string

	lastList listCache
}

// Info describes a day that is held.
type Info struct {
	facts
	Day         rpki.Day
	Version     int64
	MadeAt      time.Time // zero if the export does not say
	LoadedAt    time.Time
	SkippedRows int64
	ASPAs       int64

	// Doubts are reasons to distrust what the day says of a route.
	Doubts []string
}

// facts is the part of an Info that is stored as JSON.
type facts struct {
	// Anchors counts the VRPs of each trust anchor. Those that name none are under "".
	Anchors     map[string]int64 `json:"anchors"`
	Locations   []string         `json:"locations"`
	FromArchive bool             `json:"from_archive"`
	HasCSV      bool             `json:"has_csv"` // which cannot hold ASPAs
}

// VRPs returns how many VRPs the day has.
func (i Info) VRPs() (count int64) {
	for n := range maps.Values(i.Anchors) {
		count += n
	}
	return count
}

// AsOf returns when the export was made or, if it does not say, when the day began.
func (i Info) AsOf() time.Time { return cmp.Or(i.MadeAt, i.Day.Start()) }

// NotHeldError says that days were asked about that have not been loaded.
type NotHeldError struct{ Days []rpki.Day }

func (e *NotHeldError) Error() string {
	return "the RPKI of " + describeDays(e.Days) + " is not held"
}

// Remedy returns what to do about it. A refresh passes over the days in between that are held.
func (e *NotHeldError) Remedy() string {
	days := rpki.DayRange{First: e.Days[0], Last: e.Days[len(e.Days)-1]}
	return fmt.Sprintf("run 'monocle database refresh rpki --date %s', or call database.refresh with that date", days)
}

// describeDays names days that are in order, as ranges.
func describeDays(days []rpki.Day) string {
	const maxRanges = 5
	ranges := Ranges(days)
	var texts []string
	for _, r := range ranges[:min(len(ranges), maxRanges)] {
		texts = append(texts, r.String())
	}
	if len(ranges) > maxRanges {
		texts = append(texts, fmt.Sprintf("and more up to %s", days[len(days)-1]))
	}
	return strings.Join(texts, ", ")
}

// List describes every day that is held, in order.
func (s *Store) List(ctx context.Context) ([]Info, error) {
	return s.held(ctx, rpki.DayRange{Last: math.MaxInt32 - neighbourDays})
}

// held describes those of the days that are held.
func (s *Store) held(ctx context.Context, days rpki.DayRange) (infos []Info, err error) {
	err = s.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		infos, err = readInfos(ctx, tx, days)
		return err
	})
	return infos, err
}

// Require describes the days, or returns a *NotHeldError.
func (s *Store) Require(ctx context.Context, days rpki.DayRange) ([]Info, error) {
	return s.view(ctx, days, func(bun.Tx, []Info) error { return nil })
}

// view calls read with a snapshot that holds all the days, or returns a *NotHeldError.
func (s *Store) view(ctx context.Context, days rpki.DayRange, read func(bun.Tx, []Info) error) ([]Info, error) {
	var infos []Info
	err := s.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		infos, err = readInfos(ctx, tx, days)
		if err != nil || len(infos) < days.Len() {
			return err
		}
		return read(tx, infos)
	})
	if err != nil {
		return nil, err
	}
	return infos, checkHeld(infos, days)
}

// checkHeld returns a *NotHeldError unless infos has all the days.
func checkHeld(infos []Info, days rpki.DayRange) error {
	if len(infos) == days.Len() {
		return nil
	}
	notHeld := new(NotHeldError)
	for day := range days.All() {
		if _, found := findDay(infos, day); !found {
			notHeld.Days = append(notHeld.Days, day)
		}
	}
	return notHeld
}

func findDay(infos []Info, day rpki.Day) (Info, bool) {
	i, found := slices.BinarySearchFunc(infos, day, func(i Info, d rpki.Day) int { return cmp.Compare(i.Day, d) })
	if !found {
		return Info{}, false
	}
	return infos[i], true
}

// readInfos describes those of the days that are held. The Doubts are worked out now and
// not at the load, because they depend on neighbours that may be loaded later.
func readInfos(ctx context.Context, tx bun.Tx, days rpki.DayRange) ([]Info, error) {
	const query = `SELECT day, version, made_at, loaded_at, skipped_rows, aspa_count, facts
		FROM rpki_days WHERE day BETWEEN ? AND ? ORDER BY day`
	var near []Info
	var row Info
	var madeAt, loadedAt int64
	var encoded []byte
	args := []any{int64(days.First - neighbourDays), int64(days.Last + neighbourDays)}
	columns := []any{&row.Day, &row.Version, &madeAt, &loadedAt, &row.SkippedRows, &row.ASPAs, &encoded}
	err := store.EachRow(ctx, tx, query, args, columns, func() error {
		info := row
		info.LoadedAt = time.UnixMilli(loadedAt)
		if madeAt != 0 {
			info.MadeAt = time.UnixMilli(madeAt)
		}
		err := json.Unmarshal(encoded, &info.facts)
		near = append(near, info)
		return err
	})
	if err != nil {
		return nil, err
	}

	var infos []Info
	for i, info := range near {
		if days.Contains(info.Day) {
			info.Doubts = doubtsOf(info, near[max(0, i-neighbourDays):min(len(near), i+neighbourDays+1)])
			infos = append(infos, info)
		}
	}
	return infos, nil
}
