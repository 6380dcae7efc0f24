package elements

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"monocle/gen/api"
	"monocle/internal/budget"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/lens/datasets"
	"monocle/internal/rpki"
)

// RPKI is the data that routes can be judged by.
type RPKI struct {
	Current *rpkidata.Data
	Days    *rpkidays.Store
}

// OwnDays finds the VRPs for an rpki_date of own, which each method does in its own way. It
// may describe them in the plan, whose Filter is compiled.
type OwnDays func(ctx context.Context, days *rpkidays.Store, plan *Plan) (rpki.Validator, error)

// Query is the function Query for a method that has the param rpki_date.
func (r RPKI) Query(ctx context.Context, selection api.Selection, layout api.Layout, own OwnDays) (Plan, error) {
	date, err := datasets.ParseRPKIDate(string(selection.RPKIDate))
	switch {
	case err != nil:
		return Plan{}, err
	case !date.IsPast():
		return Query(ctx, selection, layout, r.Current)
	case !date.Own:
		own = OfDay(date.Day)
	}
	return makePlan(selection, layout, func(plan *Plan) (rpki.Validator, error) { return own(ctx, r.Days, plan) })
}

// OfDay judges every route by one day.
func OfDay(day rpki.Day) OwnDays {
	return func(ctx context.Context, days *rpkidays.Store, plan *Plan) (rpki.Validator, error) {
		index, info, err := days.Index(ctx, day, budget.NewHold(ctx))
		if err != nil {
			return nil, err
		}
		plan.describeDays(info)
		return index, nil
	}
}

// DaysOfWindow is the OwnDays of a search. It needs every day of the window that has begun.
func (a Archive) DaysOfWindow(ctx context.Context, days *rpkidays.Store, plan *Plan) (rpki.Validator, error) {
	start, end := plan.Filter.Window()
	if err := a.CheckWindow("filters.", start, end); err != nil {
		return nil, err
	}
	today := rpki.DayOf(time.Now())
	window := rpki.DayRange{First: min(rpki.DayOf(start), today), Last: min(rpki.DayOf(end), today)}

	// A window includes its end. One of whole days should not need the next day for that instant.
	var warnings []string
	if window.Len() > 1 && end.Equal(window.Last.Start()) {
		_, err := days.Require(ctx, rpki.OneDay(window.Last))
		if _, notHeld := errors.AsType[*rpkidays.NotHeldError](err); notHeld {
			const warning = "the RPKI of %s is not held, so routes at its first midnight were judged by the day before"
			warnings = append(warnings, fmt.Sprintf(warning, window.Last))
			window.Last--
		}
	}

	timeline, infos, err := days.Timeline(ctx, window)
	if err != nil {
		return nil, err
	}
	plan.describeDays(infos...)
	plan.pastRPKI.Warnings = slices.Concat(plan.pastRPKI.Warnings, warnings)
	return timeline, nil
}

// DaysAsMet is the OwnDays of a file. The caller must check the plan's RPKIError.
func DaysAsMet(ctx context.Context, days *rpkidays.Store, plan *Plan) (rpki.Validator, error) {
	start, end := plan.Filter.Window()
	plan.onDemand = days.OnDemand(ctx, start, end)
	return plan.onDemand, nil
}

// RPKIError returns why a route that has been read could not be judged, or nil.
func (p *Plan) RPKIError() error {
	if p.onDemand == nil {
		return nil
	}
	return p.onDemand.Err()
}

// DescribeRPKI says in an outcome which RPKI data has been used, if any has.
func (p *Plan) DescribeRPKI(outcome *api.Outcome) {
	if p.onDemand != nil {
		p.describeDays(p.onDemand.Used()...)
	}
	outcome.RPKI = p.RPKI
	outcome.PastRPKI = p.pastRPKI
}

func (p *Plan) describeDays(days ...rpkidays.Info) {
	if len(days) > 0 {
		described := datasets.PastRPKI(rpkidays.AboutROAs, days...)
		p.RPKI = &described.Freshness
		p.pastRPKI = &described.PastRPKI
	}
}
