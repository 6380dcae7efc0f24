package databaselens

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/rpki"
	"monocle/internal/text/timespec"
)

// daysToRefresh returns the days that p names, as a range, or "" if it names none.
func daysToRefresh(p *api.DatabaseRefreshParams) (string, error) {
	if p.Date == "" {
		return "", nil
	}
	if p.Source != api.RefreshSourceRPKI {
		return "", rpc.BadParam("source", string(p.Source), "rpki, the only dataset whose past days are kept")
	}
	if p.RTREndpoint != "" {
		return "", rpc.BadParam("date", p.Date, "none beside an RTR endpoint, since a validator has only the present")
	}
	days, err := datasets.ParseDays("date", p.Date)
	if err != nil {
		return "", err
	}
	if days.Len() > 1 && len(p.From) > 0 && !rpkidays.NamesEachDay(p.From) {
		return "", rpc.BadParam("date", p.Date, "one day, unless the files have {date} or {day} in their names")
	}
	return days.String(), nil
}

// DropDays implements database.drop_days.
func (l Lens) DropDays(ctx context.Context, p *api.DatabaseDropDaysParams) (*api.DatabaseDropDaysResult, error) {
	days, err := datasets.ParseDays("date", p.Date)
	if err != nil {
		return nil, err
	}
	dropped, err := l.Days.Drop(ctx, days)
	if err != nil {
		return nil, err
	}
	return &api.DatabaseDropDaysResult{Dropped: listing.Map(dropped, rpki.Day.String)}, nil
}

func dayOf(info rpkidays.Info) api.RPKIDay {
	return api.RPKIDay{
		Date:           info.Day.String(),
		AsOf:           timespec.RFC3339(info.AsOf()),
		LoadedAt:       timespec.RFC3339(info.LoadedAt),
		ROACount:       info.VRPs(),
		ASPACount:      info.ASPAs,
		Anchors:        info.Anchors,
		MissingAnchors: info.MissingAnchors(),
		Locations:      info.Locations,
		Warnings:       info.Warnings(rpkidays.AboutASPAs),
	}
}
