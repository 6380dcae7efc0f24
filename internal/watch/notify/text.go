package notify

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	maxTitleBytes = 200
	// A message with more changes than this gives each only one line.
	maxDetailed = 5
)

// title says in one line what a message is about.
func (m *message) title() string {
	if len(m.changes) == 0 {
		return "[warning] Some notifications were not delivered"
	}
	gravest := slices.MinFunc(m.changes, gravestFirst)
	var title string
	if m.total() == 1 {
		title = gravest.label() + " " + gravest.headline()
	} else {
		title = fmt.Sprintf("%s %s (and %s)", gravest.label(), clip(gravest.headline(), maxTitleBytes/2),
			plural(m.total()-1, "more change", "more changes"))
	}
	if m.test {
		title = "[test] " + title
	}
	return clip(oneLine(title), maxTitleBytes)
}

// gravestFirst puts what is still going on before what is over or old, and then orders by severity.
func gravestFirst(a, b change) int {
	past := func(c change) int {
		if c.Event == closed || c.FromArchive {
			return 1
		}
		return 0
	}
	return cmp.Or(past(a)-past(b), b.Severity.rank()-a.Severity.rank())
}

// text writes a message for a person, in at most maxBytes.
func (m *message) text(maxBytes int) string {
	for limit := len(m.changes); ; limit = limit * 3 / 4 {
		text := m.textOf(mostImportant(m.changes, max(limit, 1)))
		if len(text) <= maxBytes {
			return text
		}
		if limit <= 1 {
			// The count of what is left out comes last, and must survive.
			footer := m.footer(min(len(m.changes), 1))
			return clip(strings.TrimSuffix(text, footer), maxBytes-len(footer)) + footer
		}
	}
}

func (m *message) textOf(shown []change) string {
	var lines []string
	if m.test {
		lines = append(lines, "This is a test from Monocle. The incident below is made up.")
	}
	lines = append(lines, m.notices...)
	if m.total() > 1 {
		lines = append(lines, m.tally())
	}

	explained := map[cause]bool{}
	for _, c := range slices.SortedStableFunc(slices.Values(shown), gravestFirst) {
		lines = append(lines, c.label()+" "+c.headline())
		if m.total() <= maxDetailed || !explained[c.cause()] {
			lines = append(lines, c.details()...)
		}
		explained[c.cause()] = true
	}
	for i, line := range lines {
		lines[i] = oneLine(line)
	}
	return strings.Join(lines, "\n") + m.footer(len(shown))
}

func (m *message) tally() string {
	byEvent := map[string]int{}
	for cause, n := range m.counts {
		byEvent[cause.event] += n
	}
	var parts []string
	for _, event := range []string{opened, raised, closed} {
		if byEvent[event] > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", byEvent[event], event))
		}
	}
	return "Incidents: " + strings.Join(parts, ", ") + "."
}

func (m *message) footer(shown int) string {
	if m.total() == shown {
		return ""
	}
	return fmt.Sprintf("\n%d more left out; 'monocle incidents' lists them all.", m.total()-shown)
}

func (c change) label() string {
	label := string(c.Severity)
	switch c.Event {
	case raised:
		label = fmt.Sprintf("%s, was %s", c.Severity, c.PreviousSeverity)
	case closed:
		label = "ended"
	}
	if c.FromArchive {
		label += ", found late"
	}
	return "[" + label + "]"
}

func (c change) headline() string {
	if c.WatchName == "" {
		return c.Summary
	}
	return c.WatchName + ": " + c.Summary
}

const foundLate = "This is not live: it happened while the feed was down, and was found in the archives."

func (c change) details() (lines []string) {
	add := func(name, value string) {
		if value != "" {
			lines = append(lines, "  "+name+": "+value)
		}
	}
	if c.FromArchive {
		lines = append(lines, "  "+foundLate)
	}
	add("Description", c.Description)
	add("Expected", c.Expected)
	add("Names", c.asNames())
	add("Since", c.FirstSeen)
	if c.Event == closed {
		add("Ended", fmt.Sprintf("%s (%s)", c.Closed, strings.ReplaceAll(c.Ending, "_", " ")))
	}
	if len(c.Peers) > 0 && c.Peers[0].ASPath != "" {
		add("Peers", fmt.Sprintf("%d, one with the path %s", c.PeerCount, c.Peers[0].ASPath))
	}
	if c.ID != 0 && c.Kind != feedDown {
		add("Incident", fmt.Sprint(c.ID))
	}
	add("Evidence", c.EvidenceURL)
	return lines
}

// oneLine replaces the characters with which a name could start a line or reorder one.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			return ' '
		}
		return r
	}, text)
}

// clip shortens text to at most maxBytes, between characters.
func clip(text string, maxBytes int) string {
	if len(text) <= maxBytes {
		return text
	}
	const ellipsis = "..."
	end := max(maxBytes-len(ellipsis), 0)
	for end > 0 && !utf8.RuneStart(text[end]) {
		end--
	}
	return text[:end] + ellipsis
}

func plural(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}
