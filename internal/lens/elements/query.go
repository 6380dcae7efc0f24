// Package elements holds what every method that streams routes shares: its
// params, its batches and its account of what was lost.
package elements

import (
	"errors"
	"time"

	"monocle/gen/api"
	"monocle/internal/filter"
	"monocle/internal/param"
	"monocle/internal/rows"
	"monocle/internal/rpc"
)

// JSON is the layout of the rows that Batches takes.
var JSON = api.Layout{Format: api.ExportFormatJSONLine, TimeFormat: api.TimeFormatUnix}

// Query checks the params that choose and lay out elements.
func Query(selection api.Selection, layout api.Layout) (rows.Query, error) {
	f, err := filter.Compile(specOf(selection.Filters), time.Now())
	if e, ok := errors.AsType[*filter.Error](err); ok {
		return rows.Query{}, rpc.BadParam("filters."+e.Field, e.Value, e.Expected)
	}
	if err != nil {
		return rows.Query{}, err
	}
	q := rows.Query{
		Filter:     f,
		Layout:     rows.Layout{Format: rows.Format(layout.Format), Fields: layout.Fields, TimeFormat: string(layout.TimeFormat)},
		OrderBy:    string(selection.OrderBy),
		Descending: selection.Order == api.OrderDesc,
	}
	err = q.Validate()
	if e, ok := errors.AsType[*rows.Error](err); ok {
		return q, rpc.BadParam(e.Field, e.Value, e.Expected)
	}
	return q, err
}

func specOf(f *api.Filters) filter.Spec {
	if f == nil {
		return filter.Spec{}
	}
	return filter.Spec{
		OriginASN: f.OriginASN, ASPath: f.ASPath, Communities: f.Communities,
		Prefix: f.Prefix, IncludeSuper: f.IncludeSuper, IncludeSub: f.IncludeSub, IPVersion: int(f.IPVersion),
		PeerIP: f.PeerIP, PeerASN: f.PeerASN, ElemType: f.ElemType, PathID: f.PathID,
		Start: string(f.StartTS), End: string(f.EndTS), Duration: string(f.Duration),
		NextHop: f.NextHop, Origin: f.Origin, LocalPref: f.LocalPref, MED: f.MED, OTC: f.OnlyToCustomer,
		Atomic: f.Atomic, AggrASN: f.AggrASN, AggrIP: f.AggrIP,
	}
}

// FiltersOf returns the params that mean the same as s.
func FiltersOf(s filter.Spec) *api.Filters {
	return &api.Filters{
		OriginASN: s.OriginASN, ASPath: s.ASPath, Communities: s.Communities,
		Prefix: s.Prefix, IncludeSuper: s.IncludeSuper, IncludeSub: s.IncludeSub, IPVersion: int64(s.IPVersion),
		PeerIP: s.PeerIP, PeerASN: s.PeerASN, ElemType: s.ElemType, PathID: s.PathID,
		StartTS: param.Text(s.Start), EndTS: param.Text(s.End), Duration: param.Text(s.Duration),
		NextHop: s.NextHop, Origin: s.Origin, LocalPref: s.LocalPref, MED: s.MED, OnlyToCustomer: s.OTC,
		Atomic: s.Atomic, AggrASN: s.AggrASN, AggrIP: s.AggrIP,
	}
}
