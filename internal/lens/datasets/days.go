package datasets

import (
	"errors"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/rpc"
	"monocle/internal/rpki"
	"monocle/internal/text/timespec"
)

// CurrentRPKI describes an answer drawn from the rpki dataset.
func CurrentRPKI(info dataset.Info) api.RPKIFreshness {
	return api.RPKIFreshness{Freshness: Freshness(info)}
}

// PastRPKI describes an answer drawn from one past day or more, which are never stale.
func PastRPKI(concern rpkidays.Concern, days ...rpkidays.Info) api.RPKIFreshness {
	return api.RPKIFreshness{
		Freshness: api.Freshness{AsOf: timespec.RFC3339(days[0].AsOf())},
		PastRPKI: api.PastRPKI{
			Date:     rpki.DayRange{First: days[0].Day, Last: days[len(days)-1].Day}.String(),
			Warnings: rpkidays.Warnings(days, concern),
		},
	}
}

// ParseDay reads a param that names one day.
func ParseDay(param, text string) (rpki.Day, error) {
	day, err := rpkidays.ParseDay(text, time.Now())
	return day, dateError(param, "", err)
}

// ParseDays reads a param that names a day, a month or a range.
func ParseDays(param, text string) (rpki.DayRange, error) {
	days, err := rpkidays.ParseRange(text, time.Now())
	return days, dateError(param, "", err)
}

// RPKIDate is the param rpki_date. The zero RPKIDate stands for the current dataset.
type RPKIDate struct {
	Own bool     // each route is judged by its own day
	Day rpki.Day // or else, if it is not 0, all are judged by this one
}

// IsPast reports whether past days are used.
func (d RPKIDate) IsPast() bool { return d != RPKIDate{} }

// ParseRPKIDate reads the param rpki_date.
func ParseRPKIDate(text string) (RPKIDate, error) {
	if text == "" || strings.EqualFold(text, "own") {
		return RPKIDate{Own: text != ""}, nil
	}
	day, err := rpkidays.ParseDay(text, time.Now())
	return RPKIDate{Day: day}, dateError("rpki_date", "own, or ", err)
}

func dateError(param, otherChoices string, err error) error {
	if bad, ok := errors.AsType[*timespec.Error](err); ok {
		return rpc.BadParam(param, bad.Value, otherChoices+bad.Expected)
	}
	return err
}
