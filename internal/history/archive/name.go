package archive

import (
	"regexp"
	"strings"
	"time"
)

const (
	stampLayout = "20060102.1504"
	monthLayout = "2006.01"
)

var (
	stampInName     = regexp.MustCompile(`\d{8}\.\d{4}`)
	collectorInName = regexp.MustCompile(`rrc\d\d|route-views\d?(\.[a-z]+)?|rv-[a-z]+`)
)

// A fileName is what a file's name claims.
type fileName struct {
	stem    string // in lower case, without the extension of a compression format
	kind    Kind
	hasKind bool
	stamp   time.Time // zero if there is none
	series  string    // the stem with * in place of the stamp
	mrt     bool      // the name is that of an MRT file, and not of a note about one
}

func parseName(base string) fileName {
	n := fileName{stem: strings.ToLower(base)}
	for _, ext := range []string{".gz", ".bz2", ".xz", ".zst"} {
		n.stem = strings.TrimSuffix(n.stem, ext)
	}
	for word := range strings.FieldsFuncSeq(n.stem, func(r rune) bool { return r < 'a' || r > 'z' }) {
		switch word {
		case "updates", "update":
			n.kind, n.hasKind = Updates, true
		case "rib", "bview":
			n.kind, n.hasKind = RIB, true
		}
	}
	n.mrt = strings.HasSuffix(n.stem, ".mrt")

	at := stampInName.FindStringIndex(n.stem)
	if at == nil {
		return n
	}
	before, after := n.stem[:at[0]], n.stem[at[1]:]
	stamp, err := time.Parse(stampLayout, n.stem[at[0]:at[1]])
	if err != nil {
		return n
	}
	n.stamp = stamp
	n.series = before + "*" + after
	if n.hasKind && after == "" {
		n.mrt = true
	}
	return n
}

// dated reports whether the name is enough to place an MRT file in time.
func (n fileName) dated() bool { return n.mrt && n.hasKind && !n.stamp.IsZero() }

// regular reports whether the name is as the archives write theirs today.
func (n fileName) regular() bool {
	return n.dated() && n.stamp.Year() >= firstRegularYear && n.stamp.Minute()%5 == 0
}

// file describes the file as its name does. The project is "" if it is unknown.
func (n fileName) file(location, collector, project string) File {
	f := File{Location: location, Collector: collector, Kind: n.kind, Start: n.stamp}
	if project != "" && n.regular() && n.kind == Updates {
		f.End = f.Start.Add(interval(project, Updates))
	}
	return f
}

// collector returns the public collector that the name mentions, or "".
func (n fileName) collector() string {
	// Few names mention one, and this test is much faster than the pattern.
	mentions := func(text string) bool { return strings.Contains(n.stem, text) }
	if !mentions("rrc") && !mentions("route-views") && !mentions("rv-") {
		return ""
	}
	name := strings.Replace(collectorInName.FindString(n.stem), "rv-", "route-views.", 1)
	short, _, _ := strings.Cut(name, ".") // as in route-views2.updates
	for _, name := range []string{name, short} {
		if risName.MatchString(name) || isPublic(name) {
			return name
		}
	}
	return ""
}
