// Package nrtm reads the replies of NRTM, versions 1 and 3, by which routing
// registries publish their changes.
package nrtm

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"monocle/internal/irr/rpsl"
)

// Query asks for a source's changes after a serial.
func Query(source string, after int64) string {
	return fmt.Sprintf("-g %s:3:%d-LAST\n", source, after+1)
}

// Change is one operation. In version 1 its Serial is counted from the first.
type Change struct {
	Serial int64
	Delete bool
	Text   string
}

// Reply says which changes a reply held. Its Last is 0 if there was no news.
type Reply struct{ First, Last int64 }

// RefusalError is a server's error, in its own words.
type RefusalError string

func (r RefusalError) Error() string { return fmt.Sprintf("the NRTM server says %.300q", string(r)) }

// ErrCut means that a reply is not whole.
var ErrCut = errors.New("the NRTM reply ends before its %END")

var (
	start     = regexp.MustCompile(`(?i)^%START\s+Version:\s*([13])\s+(\S+)\s+(\d{1,18})-(\d{1,18})(\s|$)`)
	end       = regexp.MustCompile(`(?i)^%END(\s|$)`)
	refusal   = regexp.MustCompile(`(?i)^%+\s*(ERROR\b.*)`)
	noNews    = regexp.MustCompile(`(?i)^%+\s*Warning.*no newer updates`)
	newest    = regexp.MustCompile(`(?i)Not within \d+-(\d+)`)
	operation = regexp.MustCompile(`(?i)^(ADD|DEL)(?:[ \t]+(\d{1,18}))?\s*$`)
)

// IsReply tells a reply from a dump by the remarks that it starts with.
func IsReply(head string) bool {
	for line := range strings.FieldsFuncSeq(head, func(r rune) bool { return r == '\r' || r == '\n' }) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '%' {
			break
		}
		if strings.HasPrefix(strings.ToUpper(line), "%START") || refusal.MatchString(line) || noNews.MatchString(line) {
			return true
		}
	}
	return false
}

type reader struct {
	Reply
	source       string
	after        int64
	begun, ended bool
	err          error
}

// Read passes on the changes after a serial, or all if that is 0. Unless it
// returns no error, they must be discarded.
func Read(text io.Reader, source string, after int64, visit func(Change) error) (Reply, error) {
	r := &reader{source: source, after: after}
	paragraphs := rpsl.NewScanner(text)
	paragraphs.OnRemark = r.remark
	for previous := int64(-1); paragraphs.Scan(); {
		c, err := r.change(paragraphs, previous)
		if err == nil && (c.Serial > after || after == 0) {
			err = visit(c)
		}
		if err != nil {
			return Reply{}, err
		}
		previous = c.Serial
	}
	if r.ended && r.Last <= after {
		return Reply{}, nil
	}
	if r.ended {
		return r.Reply, nil
	}
	return Reply{}, r.failure(paragraphs)
}

func (r *reader) failure(paragraphs *rpsl.Scanner) error {
	if r.err != nil {
		return r.err
	}
	if err := paragraphs.Err(); err != nil {
		return fmt.Errorf("%w: %w", ErrCut, err)
	}
	return ErrCut
}

func (r *reader) change(paragraphs *rpsl.Scanner, previous int64) (c Change, err error) {
	line := paragraphs.Line()
	m := operation.FindStringSubmatch(paragraphs.Text())
	switch {
	case paragraphs.Unterminated():
		return c, ErrCut
	case !r.begun:
		return c, errors.New("this is not an NRTM reply: it has no %START")
	case m == nil:
		return c, fmt.Errorf("line %d of the NRTM reply is neither ADD nor DEL", line)
	}
	c = Change{Serial: max(previous+1, r.First), Delete: strings.EqualFold(m[1], "DEL")}
	if m[2] != "" {
		c.Serial, _ = strconv.ParseInt(m[2], 10, 64) // it has at most 18 digits
	}
	if c.Serial < max(previous, r.First) || c.Serial > r.Last {
		return c, fmt.Errorf("serial %d of the NRTM reply is out of order, or outside %d-%d", c.Serial, r.First, r.Last)
	}
	if !paragraphs.Scan() {
		if r.ended {
			return c, fmt.Errorf("serial %d of the NRTM reply has no object", c.Serial)
		}
		return c, r.failure(paragraphs)
	}
	c.Text = paragraphs.Text()
	return c, nil
}

// remark reports whether there is more to read.
func (r *reader) remark(line string) bool {
	if m := start.FindStringSubmatch(line); m != nil && !r.begun {
		r.begun = true
		r.First, _ = strconv.ParseInt(m[3], 10, 64) // each has at most 18 digits
		r.Last, _ = strconv.ParseInt(m[4], 10, 64)
		if !strings.EqualFold(m[2], r.source) {
			r.err = fmt.Errorf("the NRTM reply is for %.50q, not %s", m[2], r.source)
		} else if r.after > 0 && r.First > r.after+1 {
			r.err = fmt.Errorf("the NRTM reply starts at serial %d, but the mirror is at %d", r.First, r.after)
		}
	} else if m := refusal.FindStringSubmatch(line); m != nil {
		// RIPE's way to say that there is no news is to refuse the next serial.
		held := newest.FindStringSubmatch(line)
		if r.ended = !r.begun && held != nil && held[1] == strconv.FormatInt(r.after, 10); !r.ended {
			r.err = RefusalError(strings.TrimSpace(m[1]))
		}
	} else {
		r.ended = r.begun && end.MatchString(line) || !r.begun && noNews.MatchString(line)
	}
	return r.err == nil && !r.ended
}
