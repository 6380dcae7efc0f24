package rpkidays

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/internal/rpki"
	"monocle/internal/text/timespec"
)

const (
	// A day is compared with those that are held within this many days of it.
	neighbourDays = 7
	// An anchor is short of VRPs if it has less than this share of a neighbour's, and at least so many fewer.
	shortShare   = 0.75
	minShortfall = 10

	maxWarnings = 20
)

// registryAnchors are the trust anchors that a whole day has. In lower case, they name the archive's directories.
var registryAnchors = []string{"AFRINIC", "APNIC", "ARIN", "LACNIC", "RIPENCC"}

// MissingAnchors returns the registries of which the day is known to have no VRP.
func (i Info) MissingAnchors() []string {
	if i.Anchors[""] > 0 {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(registryAnchors), func(anchor string) bool { return i.Anchors[anchor] > 0 })
}

// doubtsOf returns why a day may misjudge routes. Near may include days that are too far off to count.
func doubtsOf(info Info, near []Info) []string {
	var doubts []string
	switch missing := info.MissingAnchors(); {
	case len(missing) == 1:
		doubts = append(doubts, "the trust anchor "+missing[0]+" is missing, so its routes read as notfound")
	case len(missing) > 1:
		names := strings.Join(missing, ", ")
		doubts = append(doubts, "the trust anchors "+names+" are missing, so their routes read as notfound")
	case info.Anchors[""] > 0:
		doubts = append(doubts, "some VRPs name no trust anchor, so it is not known whether one is missing")
	}

	doubts = append(doubts, shortfalls(info, near)...)

	// An export from just before or after a day may well stand for it.
	noon := info.Day.Start().Add(12 * time.Hour)
	if !info.MadeAt.IsZero() && info.MadeAt.Sub(noon).Abs() > 36*time.Hour {
		doubts = append(doubts, "the export says that it was made at "+timespec.RFC3339(info.MadeAt))
	}
	return doubts
}

// shortfalls describes the anchors that have far fewer VRPs than on a neighbouring day.
func shortfalls(info Info, near []Info) (doubts []string) {
	for _, anchor := range slices.Sorted(maps.Keys(info.Anchors)) {
		if doubt := shortfall(info, anchor, near); doubt != "" {
			doubts = append(doubts, doubt)
		}
	}
	return doubts
}

// shortfall describes how an anchor has far fewer VRPs than on a neighbouring day, or returns "".
func shortfall(info Info, anchor string, near []Info) string {
	subject := anchor
	countIn := func(day Info) int64 { return day.Anchors[anchor] }
	if anchor == "" {
		// Without names, only the totals can be compared.
		subject = "the day"
		countIn = Info.VRPs
	}
	fullest := info
	for _, other := range near {
		if max(other.Day-info.Day, info.Day-other.Day) <= neighbourDays && countIn(other) > countIn(fullest) {
			fullest = other
		}
	}
	count, most := countIn(info), countIn(fullest)
	if float64(count) >= shortShare*float64(most) || most-count < minShortfall {
		return ""
	}
	return fmt.Sprintf("%s has only %s VRPs, against %s on %s, so valid routes may read as notfound or invalid",
		subject, humanize.Comma(count), humanize.Comma(most), fullest.Day)
}

// Concern is what an answer takes from a day.
type Concern int

// The concerns.
const (
	AboutROAs Concern = iota
	AboutASPAs
)

// Warnings returns what a person should know about one day, without naming it.
func (i Info) Warnings(concern Concern) []string {
	if concern != AboutASPAs || !i.HasCSV {
		return i.Doubts
	}
	warning := "some of it was read from CSV, which has no ASPAs"
	if i.ASPAs == 0 {
		warning = "it was read from CSV, which has no ASPAs"
	}
	return append(slices.Clone(i.Doubts), warning)
}

// Warnings returns what a person should know about an answer from some days. Days
// with the same warning share a line.
func Warnings(infos []Info, concern Concern) []string {
	var warnings []string
	daysOf := map[string][]rpki.Day{}
	for _, info := range infos {
		for _, warning := range info.Warnings(concern) {
			if daysOf[warning] == nil {
				warnings = append(warnings, warning)
			}
			daysOf[warning] = append(daysOf[warning], info.Day)
		}
	}
	for i, warning := range warnings {
		warnings[i] = fmt.Sprintf("the RPKI of %s: %s", describeDays(daysOf[warning]), warning)
	}
	if more := len(warnings) - maxWarnings; more > 0 {
		rest := fmt.Sprintf("and %d more warnings, which 'monocle database status --days' lists", more)
		warnings = append(warnings[:maxWarnings], rest)
	}
	return warnings
}
