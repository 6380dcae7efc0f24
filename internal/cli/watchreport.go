package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/text/table"
)

// How much of a long list is shown to a person.
const (
	itemsInCell    = 3
	itemsInSummary = 5
	itemsInRow     = 4
	rowsOnScreen   = 20
)

// onScreen reports whether the output is a table on a terminal. Scripts read any
// other output, so its columns stay as they are and its cells are whole.
func (c *cli) onScreen() bool {
	_, isTerminal := terminalWidth(c.Stdout)
	format, _ := c.chosenFormat(string(table.Aligned)) // print reports a bad one
	return isTerminal && format == string(table.Aligned)
}

// noteEach prints each text as a line on standard error.
func (c *cli) noteEach(texts []string) {
	for _, text := range texts {
		c.notef("%s", text)
	}
}

// firstFew returns the first n items, and says how many more there are.
func firstFew(items []string, n int) string {
	if len(items) <= n {
		return strings.Join(items, " ")
	}
	return fmt.Sprintf("%s and %s more", strings.Join(items[:n], " "), humanize.Comma(int64(len(items)-n)))
}

func asTexts[T ~string](words []T) []string {
	return formatEach(words, func(word T) string { return string(word) })
}

// watchedPrefixes returns the prefixes that are listed or have rules, apart from the ignored ones.
func watchedPrefixes(listed []string, rules []api.PrefixRule) (watched, ignored []string) {
	hasRule := map[string]bool{}
	for _, rule := range rules {
		hasRule[rule.Prefix] = true
	}
	watched = slices.DeleteFunc(slices.Clone(listed), func(prefix string) bool { return hasRule[prefix] })
	for _, rule := range rules {
		if isTrue(rule.Ignore) {
			ignored = append(ignored, rule.Prefix)
		} else {
			watched = append(watched, rule.Prefix)
		}
	}
	return watched, ignored
}

func (c *cli) printWatches(result any, watches ...api.Watch) error {
	r := report{result: result, items: watches, header: []string{"id", "name", "status", "prefixes", "origins"}}
	if !c.onScreen() {
		for _, w := range watches {
			watched, _ := watchedPrefixes(w.Prefixes, w.PrefixRules)
			r.addRow(w.ID, w.Name, w.Status, strings.Join(watched, " "), joinASNs(w.OriginASNs))
		}
		return c.print(r)
	}

	r.header = []string{"id", "name", "status", "open", "prefixes", "origins"}
	for _, w := range watches {
		watched, _ := watchedPrefixes(w.Prefixes, w.PrefixRules)
		prefixes := firstFew(watched, itemsInCell)
		if len(watched) == 0 && len(w.KnownPrefixes) > 0 {
			prefixes = humanize.Comma(int64(len(w.KnownPrefixes))) + " from pfx2as"
		}
		origins := firstFew(formatEach(w.OriginASNs, formatASN), itemsInCell)
		r.addRow(w.ID, w.Name, w.Status, formatOptional(w.OpenIncidents), prefixes, origins)
	}
	return c.print(r)
}

func formatOptional[T any](value *T) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(*value)
}

// noteChoices says what a watch has after --from-asn.
func (c *cli) noteChoices(w *api.Watch) {
	watched, ignored := watchedPrefixes(w.Prefixes, w.PrefixRules)
	note := func(label string, items []string) {
		c.notef("%s: %s", label, withDetail(humanize.Comma(int64(len(items))), firstFew(items, itemsInSummary)))
	}
	note("prefixes", watched)
	note("ignored more-specifics", ignored)
	note("upstreams", formatEach(w.UpstreamASNs, formatASN))
	c.noteProblems(w.Problems)
	c.notef("'monocle watch show %d' has all of it", w.ID)
}

func (c *cli) noteProblems(problems []string) {
	for _, problem := range problems {
		c.notef("wrong already: %s", problem)
	}
}

// details is a report of one thing, with a row for each of its fields.
type details struct {
	report
	abridged bool // long lists are cut short
}

func (c *cli) newDetails(result any) *details {
	return &details{report: report{result: result, header: []string{"field", "value"}}, abridged: c.onScreen()}
}

// add adds a field, unless it is empty.
func (d *details) add(field, value string) {
	if value != "" {
		d.addRow(field, value)
	}
}

// addList adds a row for each item. On a screen a row has perRow of them.
func (d *details) addList(field string, items []string, perRow int) {
	if !d.abridged {
		for _, item := range items {
			d.addRow(field, item)
		}
		return
	}
	shown := items[:min(len(items), perRow*rowsOnScreen)]
	if len(items) > perRow {
		field = withDetail(field, humanize.Comma(int64(len(items))))
	}
	for row := range slices.Chunk(shown, perRow) {
		d.addRow(field, strings.Join(row, " "))
		field = ""
	}
	if hidden := len(items) - len(shown); hidden > 0 {
		d.addRow("", fmt.Sprintf("and %s more, which --format csv lists", humanize.Comma(int64(hidden))))
	}
}

func (d *details) addASNs(field string, asns []api.ASN) {
	d.addList(field, formatEach(asns, formatASN), 2*itemsInRow)
}

func (c *cli) printSuggestion(s *api.WatchSuggestion) error {
	d := c.newDetails(s)
	d.addASNs("origins", s.OriginASNs)
	d.addList("prefixes", s.Prefixes, itemsInRow)
	d.addList("rules", formatEach(s.PrefixRules, formatPrefixRule), 1)
	d.addASNs("upstreams", s.UpstreamASNs)
	return c.print(d.report)
}

func (c *cli) printWatchDetails(w *api.Watch) error {
	d := c.newDetails(w)
	d.add("id", fmt.Sprint(w.ID))
	d.add("name", w.Name)
	d.add("status", string(w.Status))
	d.add("created", w.Created)
	d.add("open incidents", formatOptional(w.OpenIncidents))
	if w.Baseline != nil {
		d.add("baseline", withDetail(w.Baseline.State, w.Baseline.Message))
	}

	d.addASNs("origins", w.OriginASNs)
	d.addList("prefixes", w.Prefixes, itemsInRow)
	d.addList("known prefixes", w.KnownPrefixes, itemsInRow)
	d.addList("known rules", formatEach(w.KnownPrefixRules, formatPrefixRule), 1)
	d.addList("rules", formatEach(w.PrefixRules, formatPrefixRule), 1)
	d.addASNs("upstreams", w.UpstreamASNs)
	d.addASNs("transit", w.TransitASNs)
	d.addList("paths", formatEach(w.Paths, describePathRule), 1)
	d.addList("ignored peers", append(formatEach(w.IgnoredPeerASNs, formatASN), w.IgnoredPeerIPs...), itemsInRow)
	d.addList("disabled", asTexts(w.Disabled), itemsInRow)

	d.add("follow", yesOrNo(w.Follow))
	d.add("unexpected prefixes", yesOrNo(w.UnexpectedPrefixes))
	d.add("valleys", yesOrNo(w.Valleys))
	d.add("accept RPKI-valid", yesOrNo(w.AcceptRPKIValid))
	d.add("min peers", fmt.Sprint(max(1, w.MinPeers)))
	d.add("hold", formatHold(w.HoldSecs))
	d.add("min visibility", formatVisibility(w.MinVisibility))
	d.add("notify", cmp.Or(strings.Join(formatEach(w.Notify, formatNotifyChoice), " "), "the default destinations"))
	d.add("silent", yesOrNo(w.Silent))
	return c.print(d.report)
}

func yesOrNo(option *bool) string {
	if isTrue(option) {
		return "yes"
	}
	return "no"
}

func formatHold(seconds *int64) string {
	if seconds == nil || *seconds < 0 {
		return "default"
	}
	return (time.Duration(*seconds) * time.Second).String()
}

func formatVisibility(share *float64) string {
	if share == nil {
		return "default"
	}
	return fmt.Sprintf("%.4g%%", *share*100)
}

func formatNotifyChoice(choice api.NotifyChoice) string {
	if choice.MinSeverity == "" {
		return choice.Name
	}
	return choice.Name + ":" + string(choice.MinSeverity)
}
