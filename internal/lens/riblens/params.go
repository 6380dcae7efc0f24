package riblens

import (
	"context"
	"errors"
	"fmt"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/country"
	"monocle/internal/history/rib"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/elements"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

// clockSkew is how far ahead of ours a caller's "now" may be.
const clockSkew = time.Minute

func (l Lens) prepare(ctx context.Context, scope *api.RIBScope, layout api.Layout) (op *operation, err error) {
	op = &operation{RIBScope: scope, archive: l.Archive}
	if op.at, err = moment(string(scope.Time)); err != nil {
		return nil, err
	}
	if op.plan, err = elements.Query(ctx, scope.Selection, layout, l.RPKI); err != nil {
		return nil, err
	}
	op.plan.TempDir = l.Archive.TempDir
	const noWindow = "none, since a table is of one moment"
	if start, end := op.plan.Filter.Window(); !start.IsZero() {
		return nil, rpc.BadParam("filters.start_ts", datasets.Timestamp(start), noWindow)
	} else if !end.IsZero() {
		return nil, rpc.BadParam("filters.end_ts", datasets.Timestamp(end), noWindow)
	}
	if scope.Country != "" {
		op.origins, err = l.registeredIn(ctx, scope.Country)
	}
	return op, err
}

func moment(text string) (time.Time, error) {
	now := time.Now()
	at, err := timespec.Parse(text, now)
	if e, ok := errors.AsType[*timespec.Error](err); ok {
		return at, rpc.BadParam("time", e.Value, e.Expected)
	}
	if at.After(now.Add(clockSkew)) {
		return at, rpc.BadParam("time", text, "a time that is not in the future")
	}
	return at, err
}

func (l Lens) registeredIn(ctx context.Context, code string) (map[uint32]bool, error) {
	place, ok := country.ByName(code)
	if !ok {
		return nil, rpc.BadParam("country", code, "a country's code or name, such as NL")
	}
	asns := map[uint32]bool{}
	return asns, l.Catalog.Read(ctx, func(view *dataset.View) error {
		found, err := asinfo.Search(ctx, view, "", place.Code)
		for _, as := range found {
			asns[as.ASN] = true
		}
		return err
	})
}

func (op *operation) lookBack() string {
	return fmt.Sprintf("%.0f days up to %s", rib.MaxLookBack.Hours()/24, datasets.Timestamp(op.at))
}
