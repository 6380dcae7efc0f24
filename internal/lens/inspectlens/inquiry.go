package inspectlens

import (
	"context"
	"slices"
	"strings"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/lens/datasets"
	"monocle/internal/rpc"
)

// An inquiry builds the answer to one query, and keeps track of the datasets
// that it rests on.
type inquiry struct {
	api.Inspection
	view     *dataset.View
	mirror   *irrdata.Mirror
	sections []api.InspectSection // none is all
	limits   limits

	used    []dataset.Info
	needed  []string // those that could answer on their own
	hasData bool     // one of them is loaded
	rows    int
}

func (q *inquiry) answer(ctx context.Context, s Subject) (err error) {
	q.Query, q.QueryType = s.text, s.kind
	switch s.kind {
	case api.QueryTypeASN:
		err = q.describeAS(ctx, s.asn)
	case api.QueryTypePrefix:
		err = q.describePrefix(ctx, s.prefix)
	default:
		err = q.describeMatches(ctx, s)
	}
	if err != nil {
		return err
	}
	if !q.hasData && q.Reserved == "" {
		return notLoaded(q.needed)
	}
	if len(q.used) > 0 {
		f := datasets.Freshness(q.used...)
		q.AsOf, q.Stale = f.AsOf, f.Stale
	}
	return nil
}

func notLoaded(names []string) error {
	if len(names) == 1 {
		return &dataset.AbsentError{Name: names[0]}
	}
	return rpc.Errorf(rpc.NotInitialized, "none of the datasets %s is loaded; %s",
		strings.Join(names, ", "), datasets.HowToRefresh(dataset.All))
}

func (q *inquiry) wants(section api.InspectSection) bool {
	return len(q.sections) == 0 || slices.Contains(q.sections, section) || slices.Contains(q.sections, api.InspectSectionAll)
}

// need reports whether a dataset that could answer the query is loaded.
func (q *inquiry) need(name string) bool {
	if !slices.Contains(q.needed, name) {
		q.needed = append(q.needed, name)
	}
	loaded := q.use(name)
	q.hasData = q.hasData || loaded
	return loaded
}

// use reports whether a dataset that would add to the answer is loaded.
func (q *inquiry) use(name string) bool {
	note := func(names *[]api.DatasetName) {
		if !slices.Contains(*names, api.DatasetName(name)) {
			*names = append(*names, api.DatasetName(name))
		}
	}
	info, err := q.view.Info(name)
	if err != nil {
		note(&q.MissingDatasets)
		return false
	}
	if info.Stale() {
		note(&q.StaleDatasets)
	}
	if !slices.ContainsFunc(q.used, func(u dataset.Info) bool { return u.Name == name }) {
		q.used = append(q.used, info)
	}
	return true
}

// first returns as many of rows as limit allows, and counts them.
func first[T any](q *inquiry, rows []T, limit int64) []T {
	if limit > 0 && limit < int64(len(rows)) {
		rows = rows[:limit]
	}
	q.rows += len(rows)
	return rows
}
