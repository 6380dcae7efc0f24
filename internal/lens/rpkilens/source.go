package rpkilens

import (
	"context"
	"errors"
	"net/netip"

	"monocle/gen/api"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/lens/datasets"
	"monocle/internal/rpc"
	"monocle/internal/rpki"
)

// origin describes the data behind an answer: the current dataset if its date is empty, and otherwise that day.
type origin struct {
	freshness api.RPKIFreshness
	version   int64 // for the cursor of a list
}

func pastOrigin(concern rpkidays.Concern, info rpkidays.Info) origin {
	return origin{freshness: datasets.PastRPKI(concern, info), version: info.Version}
}

func (l Lens) indexFor(ctx context.Context, date string, prefixes ...netip.Prefix) (*rpki.Index, origin, error) {
	if date == "" {
		index, info, err := l.Data.IndexFor(ctx, prefixes...)
		return index, origin{freshness: datasets.CurrentRPKI(info), version: info.Version}, err
	}
	day, err := datasets.ParseDay("date", date)
	if err != nil {
		return nil, origin{}, err
	}
	index, info, err := l.Days.IndexFor(ctx, day, prefixes...)
	return index, pastOrigin(rpkidays.AboutROAs, info), err
}

func (l Lens) selectVRPs(ctx context.Context, date string, selection rpkidata.Selection) ([]rpki.VRP, origin, error) {
	if date == "" {
		vrps, info, err := l.Data.Select(ctx, selection)
		return vrps, origin{freshness: datasets.CurrentRPKI(info), version: info.Version}, err
	}
	day, err := datasets.ParseDay("date", date)
	if err != nil {
		return nil, origin{}, err
	}
	vrps, info, err := l.Days.Select(ctx, day, selection)
	return vrps, pastOrigin(rpkidays.AboutROAs, info), err
}

func (l Lens) aspasOf(ctx context.Context, date string, customers []uint32) ([]rpki.ASPA, origin, error) {
	if date == "" {
		aspas, info, err := l.Data.ASPAs(ctx, customers...)
		return aspas, origin{freshness: datasets.CurrentRPKI(info), version: info.Version}, err
	}
	day, err := datasets.ParseDay("date", date)
	if err != nil {
		return nil, origin{}, err
	}
	aspas, info, err := l.Days.ASPAs(ctx, day, customers...)
	return aspas, pastOrigin(rpkidays.AboutASPAs, info), err
}

// listError keeps INVALID_PARAMS as the lists' code for a date that they cannot answer, since clients rely on it.
func listError(date string, err error) error {
	if notHeld, ok := errors.AsType[*rpkidays.NotHeldError](err); ok {
		return rpc.BadParam("date", date, "a day that is held ("+notHeld.Remedy()+")")
	}
	return err
}
