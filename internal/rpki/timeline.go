package rpki

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"monocle/internal/bgp"
)

// Validator gives elements their states. It must be safe for concurrent use.
type Validator interface {
	// StateOf validates an element. A withdrawal has no state.
	StateOf(e *bgp.Element) (State, bool)
}

// Timeline validates each element against the VRPs of its own day. A VRP takes one
// entry for each unbroken run of days, so many days take little more memory than one.
type Timeline struct {
	days  DayRange
	index Index
	runs  []DayRange // when each of index.entries holds
}

// NewTimeline returns an empty Timeline of some days.
func NewTimeline(days DayRange) *Timeline { return &Timeline{days: days} }

// Len returns the number of entries.
func (t *Timeline) Len() int { return len(t.runs) }

// Add adds a VRP for a run of days. Those of one prefix must be added one after another.
func (t *Timeline) Add(v VRP, run DayRange) {
	if last := len(t.runs) - 1; last >= 0 && v.Prefix == t.index.lastPrefix {
		previous := t.index.entries[last]
		if previous.asn == v.ASN && previous.maxLength == v.MaxLength && t.runs[last].Last+1 == run.First {
			t.runs[last].Last = run.Last
			return
		}
	}
	v.TA = "" // No verdict depends on it.
	t.index.Add(v)
	t.runs = append(t.runs, run)
}

// StateOf implements Validator. An element from outside the Timeline's days is judged by
// the nearest of them, because a table dump can run on past the window that chose it.
func (t *Timeline) StateOf(e *bgp.Element) (State, bool) {
	if e.Type == bgp.Withdraw {
		return NotFound, false
	}
	day := min(max(DayOfMicros(e.Time), t.days.First), t.days.Last)
	origin := originOf(e)
	verdict := Uncovered
	search := e.Prefix
	for search.IsValid() && verdict != Matched {
		covering, s, found := t.index.table.LookupPrefixLPM(search)
		if !found {
			break
		}
		for i := s.from; i < s.to; i++ {
			if vrp := t.index.entries[i]; t.runs[i].Contains(day) {
				verdict = max(verdict, verdictOf(e.Prefix.Bits(), origin, vrp.maxLength, vrp.asn))
			}
		}
		search = netip.PrefixFrom(covering.Addr(), covering.Bits()-1)
	}
	return verdict.State(), true
}

// MarshalText encodes the Timeline for another process: "first,last " for its
// days, and then "prefix,maxLength,asn,first,last " for each entry.
func (t *Timeline) MarshalText() ([]byte, error) {
	text := fmt.Appendf(nil, "%d,%d ", t.days.First, t.days.Last)
	for prefix, s := range t.index.table.All() {
		for i := s.from; i < s.to; i++ {
			vrp, run := t.index.entries[i], t.runs[i]
			text = prefix.AppendTo(text)
			for _, n := range [...]int64{int64(vrp.maxLength), int64(vrp.asn), int64(run.First), int64(run.Last)} {
				text = append(text, ',')
				text = strconv.AppendInt(text, n, 10)
			}
			text = append(text, ' ')
		}
	}
	return text, nil
}

// UnmarshalText fills an empty Timeline from the text of MarshalText.
func (t *Timeline) UnmarshalText(text []byte) error {
	head, entries, _ := bytes.Cut(text, []byte(" "))
	days, err := parseRun(string(head))
	if err != nil {
		return fmt.Errorf("%.80q is not a range of days", head)
	}
	t.days = days
	for item := range bytes.FieldsSeq(entries) {
		prefixText, rest, _ := strings.Cut(string(item), ",")
		maxLengthText, rest, _ := strings.Cut(rest, ",")
		asnText, runText, _ := strings.Cut(rest, ",")
		prefix, prefixErr := netip.ParsePrefix(prefixText)
		maxLength, maxLengthErr := strconv.ParseUint(maxLengthText, 10, 8)
		asn, asnErr := strconv.ParseUint(asnText, 10, 32)
		run, runErr := parseRun(runText)
		if errors.Join(prefixErr, maxLengthErr, asnErr, runErr) != nil {
			return fmt.Errorf("%.80q is not a VRP with its days", item)
		}
		t.Add(VRP{Prefix: prefix, MaxLength: uint8(maxLength), ASN: uint32(asn)}, run)
	}
	return nil
}

func parseRun(text string) (DayRange, error) {
	firstText, lastText, _ := strings.Cut(text, ",")
	first, firstErr := strconv.ParseInt(firstText, 10, 32)
	last, lastErr := strconv.ParseInt(lastText, 10, 32)
	return DayRange{First: Day(first), Last: Day(last)}, errors.Join(firstErr, lastErr)
}
