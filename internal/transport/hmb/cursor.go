package hmb

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/transport/hmb/bus"
	"monocle/internal/transport/hmb/document"
)

const (
	maxPatterns = 1000
	noEnd       = math.MaxInt64
)

// A cursor is a session's place in one queue, and what it wants from there.
type cursor struct {
	queue          *bus.Queue
	topics         []string
	wanted, barred *regexp.Regexp
	endSeq, qlen   int64
	window         bus.Span
	query          bsoncore.Document
	filter         document.Filter // nil passes all
	ooWait         time.Duration
	keep           bool

	// Only the request that has the session's turn changes these.
	next atomic.Int64
	eof  atomic.Bool
}

func newCursor(params bsoncore.Value) (c *cursor, err error) {
	f := fields{doc: bsoncore.BuildDocument(nil)}
	if doc, ok := params.DocumentOK(); ok {
		f.doc = doc
	} else if params.Type != bsoncore.TypeNull {
		f.refuse("queue", "a document for each")
	}
	c = &cursor{
		endSeq: f.number("endseq", 0, noEnd), qlen: f.number("qlen", 0, 0), ooWait: f.seconds("oowait"), keep: true,
		window: bus.Span{Start: f.time("starttime"), End: f.time("endtime")}, query: f.document("filter"),
	}
	c.next.Store(f.number("seq", -maxNumber, -1))
	if v, given := f.get("keep"); given {
		var ok bool
		if c.keep, ok = v.BooleanOK(); !ok {
			f.refuse("keep", "true or false")
		}
	}
	c.readTopics(&f)
	if f.only("topics", "seq", "endseq", "starttime", "endtime", "filter", "qlen", "oowait", "keep"); f.err != nil || c.query == nil {
		return c, f.err
	}
	if c.filter, err = document.Compile(c.query, "type", "sender", "topic", "seq", "starttime", "endtime", "data"); err != nil {
		return nil, fmt.Errorf("invalid 'filter': %w", err)
	}
	return c, nil
}

var wildcards = strings.NewReplacer(`\*`, ".*", `\?`, ".")

func (c *cursor) readTopics(f *fields) {
	v, given := f.get("topics")
	if !given {
		c.topics = []string{"*"}
		return
	}
	const expected = "a list of at most 1000 patterns"
	if v.Type != bsoncore.TypeArray {
		f.refuse("topics", expected)
		return
	}
	var patterns [2][]string // to want, and to bar
	for _, item := range document.Members(v.Data) {
		topic, ok := item.StringValueOK()
		if !ok || len(topic) > maxTextSize || len(c.topics) == maxPatterns {
			f.refuse("topics", expected)
			return
		}
		c.topics = append(c.topics, topic)
		side := 0
		if rest, negated := strings.CutPrefix(topic, "!"); negated {
			side, topic = 1, rest
		}
		patterns[side] = append(patterns[side], wildcards.Replace(regexp.QuoteMeta(topic)))
	}
	const nothing = `[^\x00-\x{10FFFF}]`
	c.wanted = regexp.MustCompile("^(?:" + strings.Join(append(patterns[0], nothing), "|") + ")$")
	c.barred = regexp.MustCompile("^(?:" + strings.Join(append(patterns[1], nothing), "|") + ")$")
}

// place turns the number that was asked for into one that the queue has, or will have next.
func (c *cursor) place(ctx context.Context, buses *bus.Buses, q *bus.Queue) error {
	seq := c.next.Load()
	if seq < 0 {
		seq = max(q.Next+seq+1, 0)
	}
	c.queue, seq = q, min(seq, q.Next)
	if seq < q.Next {
		oldest, _, err := buses.Read(ctx, q, 0, 0)
		if err != nil {
			return err
		}
		if oldest.Trimmed && len(oldest.Messages) == 0 {
			seq = q.Next
		} else if oldest.Trimmed {
			seq = max(seq, oldest.Messages[0].Seq)
		}
	}
	c.next.Store(seq)
	return nil
}

// advance moves past a message, and reports whether the session wants it. If it
// must first wait for a gap before it to fill, it says until when.
func (c *cursor) advance(m *bus.Message, cid string) (wanted bool, until time.Time) {
	if until := m.Arrived.Add(c.ooWait); m.Seq > c.next.Load() && c.ooWait > 0 && time.Now().Before(until) {
		return false, until
	}
	if m.Seq > c.endSeq || !c.window.End.IsZero() && m.Start.After(c.window.End) {
		c.eof.Store(true)
		return false, until
	}
	c.next.Store(m.Seq + 1)
	c.eof.Store(m.Seq == c.endSeq)
	early := !c.window.Start.IsZero() && !m.End.IsZero() && !m.End.After(c.window.Start)
	return !early && m.Sender != cid && (c.wanted == nil || c.wanted.MatchString(m.Topic) && !c.barred.MatchString(m.Topic)), until
}
