// Package nrtm reads the replies of NRTM, versions 1 and 3, by which routing
// registries publish their changes.
package nrtm

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"monocle/internal/irr/rpsl"
	"monocle/internal/text/lazyregexp"
)

// Query returns the request for a source's changes after a serial.
func Query(source string, after int64) string {
	return fmt.Sprintf("-g %s:3:%d-LAST\n", source, after+1)
}

// Change is one operation. In version 1 its Serial is counted from the first.
type Change struct {
	Serial int64
	Delete bool
	Text   string
}

// Reply is the range of serials that a reply held. Its Last is 0 if it had no new changes.
type Reply struct {
	First, Last int64
	// EmptyJournal means that the server has no changes at all, so it cannot tell whether the mirror is behind.
	EmptyJournal bool
}

// RefusalError is a server's error, in its own words.
type RefusalError string

func (r RefusalError) Error() string { return fmt.Sprintf("the NRTM server says %.300q", string(r)) }

// EndsBefore reports whether the error says that the server's serials end before this
// one, as they do once a registry has started to count again.
func (r RefusalError) EndsBefore(serial int64) bool {
	last, ok := lastSerial(string(r), serial)
	return ok && last < serial
}

// lastSerial returns the server's latest serial, if its error about the changes after ours names it.
func lastSerial(refusal string, after int64) (int64, bool) {
	if match := availableRange().FindStringSubmatch(refusal); match != nil {
		return parseSerial(match[1]), true
	}
	// A range of missing serials lies between the one asked for and the nearest that the server has.
	match := missingRange().FindStringSubmatch(refusal)
	if match == nil {
		return 0, false
	}
	from, to := parseSerial(match[1]), parseSerial(match[2])
	return min(from, to), max(from, to) == after+1 && from != to
}

// errNoAnswer is how a server refuses when it just hangs up.
var errNoAnswer = errors.New("the NRTM server closed the connection without an answer")

// ErrTruncated means that a reply was cut short.
var ErrTruncated = errors.New("the NRTM reply ends before its %END")

// IsReply reports whether the remarks at the start of a file are those of an
// NRTM reply, and not of a dump.
func IsReply(head string) bool {
	for line := range strings.FieldsFuncSeq(head, func(r rune) bool { return r == '\r' || r == '\n' }) {
		line = strings.TrimSpace(line)
		if line != "" && line[0] != '%' {
			break
		}
		isStart := strings.HasPrefix(strings.ToUpper(line), "%START")
		if isStart || errorLine().MatchString(line) || upToDateLine().MatchString(line) {
			return true
		}
	}
	return false
}

type reader struct {
	Reply
	paragraphs *rpsl.Scanner
	source     string
	after      int64
	started    bool  // %START has been read
	ended      bool  // the reply is complete
	err        error // what was wrong with a remark
	lastRemark string
}

// Read calls visit for each change after a serial, or for every change if that
// serial is 0. If Read returns an error, the caller must discard the changes.
func Read(text io.Reader, source string, after int64, visit func(Change) error) (Reply, error) {
	r := &reader{paragraphs: rpsl.NewScanner(text), source: source, after: after}
	r.paragraphs.OnRemark = r.readRemark

	previous := int64(-1)
	for r.paragraphs.Scan() {
		c, err := r.readChange(previous)
		if err != nil {
			return Reply{}, err
		}
		if c.Serial > after || after == 0 {
			if err := visit(c); err != nil {
				return Reply{}, err
			}
		}
		previous = c.Serial
	}

	if !r.ended {
		return Reply{}, r.failure()
	}
	if r.Last <= after {
		return Reply{EmptyJournal: r.EmptyJournal}, nil
	}
	return r.Reply, nil
}

// failure returns the reason that the scan stopped before the reply's end.
func (r *reader) failure() error {
	if r.err != nil {
		return r.err
	}
	readErr := r.paragraphs.Err()
	switch {
	case r.started && readErr != nil:
		return fmt.Errorf("%w: %w", ErrTruncated, readErr)
	case r.started:
		return ErrTruncated
	case readErr != nil:
		return readErr
	case r.lastRemark != "": // Not every server starts its refusal with ERROR.
		return RefusalError(r.lastRemark)
	}
	return errNoAnswer
}

// readChange reads the current paragraph as ADD or DEL, and the next as its object.
func (r *reader) readChange(previous int64) (Change, error) {
	match := operationLine().FindStringSubmatch(r.paragraphs.Text())
	switch {
	case !r.started:
		return Change{}, fmt.Errorf("this is not an NRTM reply: it has %.100q in place of %%START",
			strings.TrimSpace(r.paragraphs.Text()))
	case r.paragraphs.Unterminated():
		return Change{}, ErrTruncated
	case match == nil:
		return Change{}, fmt.Errorf("line %d of the NRTM reply is neither ADD nor DEL", r.paragraphs.Line())
	}
	operation, serialText := match[1], match[2]

	serial := max(previous+1, r.First) // Version 1 does not number its changes.
	if serialText != "" {
		serial = parseSerial(serialText)
	}
	if serial < max(previous, r.First) || serial > r.Last {
		return Change{}, fmt.Errorf("serial %d of the NRTM reply is out of order, or outside %d-%d",
			serial, r.First, r.Last)
	}

	if !r.paragraphs.Scan() {
		if r.ended {
			return Change{}, fmt.Errorf("serial %d of the NRTM reply has no object", serial)
		}
		return Change{}, r.failure()
	}
	return Change{Serial: serial, Delete: strings.EqualFold(operation, "DEL"), Text: r.paragraphs.Text()}, nil
}

// readRemark reads a line that starts with %, and reports whether to read on.
func (r *reader) readRemark(line string) bool {
	start := startLine().FindStringSubmatch(line)
	refusal := errorLine().FindStringSubmatch(line)
	switch {
	case start != nil && !r.started:
		r.err = r.start(start[1], parseSerial(start[2]), parseSerial(start[3]))
	case !r.started && upToDateLine().MatchString(line):
		r.ended = true
		r.EmptyJournal = emptyJournalLine().MatchString(line)
	case refusal != nil && !r.started && r.refusesNextSerial(line):
		r.ended = true
	case refusal != nil:
		r.err = RefusalError(strings.TrimSpace(refusal[1]))
	case r.started:
		r.ended = endLine().MatchString(line)
	default:
		r.lastRemark = cmp.Or(strings.Trim(line, "% \t"), r.lastRemark)
	}
	return r.err == nil && !r.ended
}

// start records a %START line, and checks that it answers the query.
func (r *reader) start(source string, first, last int64) error {
	r.started = true
	r.Reply = Reply{First: first, Last: last}
	if !strings.EqualFold(source, r.source) {
		return fmt.Errorf("the NRTM reply is for %.50q, not %s", source, r.source)
	}
	if r.after > 0 && first > r.after+1 {
		return fmt.Errorf("the NRTM reply starts at serial %d, but the mirror is at %d", first, r.after)
	}
	return nil
}

// refusesNextSerial reports whether an error says that the server's serials end
// at ours. That is how RIPE says that there are no new changes.
func (r *reader) refusesNextSerial(line string) bool {
	last, ok := lastSerial(line, r.after)
	return ok && last == r.after
}

// parseSerial parses digits that a pattern has matched. There are at most 18, so it cannot fail.
func parseSerial(digits string) int64 {
	serial, _ := strconv.ParseInt(digits, 10, 64)
	return serial
}

var (
	startLine        = lazyregexp.New(`(?i)^%START\s+Version:\s*[13]\s+(\S+)\s+(\d{1,18})-(\d{1,18})(\s|$)`)
	endLine          = lazyregexp.New(`(?i)^%END(\s|$)`)
	errorLine        = lazyregexp.New(`(?i)^%+\s*(ERROR\b.*)`)
	upToDateLine     = lazyregexp.New(`(?i)^%+\s*((Warning|Error)\b.*|there are )?\bno (newer |new )?updates\b`)
	emptyJournalLine = lazyregexp.New(`(?i)no updates`)
	availableRange   = lazyregexp.New(`(?i)Not within \d+-(\d{1,18})`)
	missingRange     = lazyregexp.New(`(?i)(\d{1,18}) ?- ?(\d{1,18})\)? (?:do not|don't) exist`)
	operationLine    = lazyregexp.New(`(?i)^(ADD|DEL)(?:[ \t]+(\d{1,18}))?\s*$`)
)
