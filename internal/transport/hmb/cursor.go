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
	maxTopicPatterns = 1000
	noEndSeq         = math.MaxInt64
)

// filterFields are the fields of a message that a filter may test.
var filterFields = []string{"type", "sender", "topic", "seq", "starttime", "endtime", "data"}

// A cursor is a session's position in one queue, and its choice of that queue's messages.
type cursor struct {
	queue         *bus.Queue
	topicPatterns []string       // as the client wrote them
	includeTopics *regexp.Regexp // nil if the client gave no patterns
	excludeTopics *regexp.Regexp
	endSeq        int64
	maxBacklog    int64 // the protocol's qlen
	window        bus.Span
	filterDoc     bsoncore.Document // the filter as the client wrote it
	filter        document.Filter   // nil if there is none
	gapTimeout    time.Duration     // the protocol's oowait
	keep          bool              // At the end of the queue, wait for more messages instead of sending EOF.
	seedLink      bool              // The client follows SeedLink's rules for numbers and selectors.

	// Only the request that holds the session's receiveLock changes these.
	next atomic.Int64
	eof  atomic.Bool
}

// newCursor reads what /open says about one queue. Call seek before using the cursor.
func newCursor(params bsoncore.Value) (*cursor, error) {
	f := fieldReader{doc: bsoncore.BuildDocument(nil)}
	if doc, ok := params.DocumentOK(); ok {
		f.doc = doc
	} else if params.Type != bsoncore.TypeNull {
		f.refuse("queue", "a document for each")
	}
	c := &cursor{
		endSeq:     f.number("endseq", 0, noEndSeq),
		maxBacklog: f.number("qlen", 0, 0),
		gapTimeout: f.seconds("oowait"),
		window:     bus.Span{Start: f.time("starttime"), End: f.time("endtime")},
		filterDoc:  f.document("filter"),
	}
	c.next.Store(f.number("seq", -maxNumber, -1))
	c.keep = f.boolean("keep", true)
	c.seedLink = f.boolean("seedlink", false)
	c.readTopicPatterns(&f)
	f.refuseUnknown("topics", "seq", "endseq", "starttime", "endtime", "filter", "qlen", "oowait", "keep", "seedlink")
	if f.err != nil {
		return nil, f.err
	}

	if c.filterDoc != nil {
		filter, err := document.Compile(c.filterDoc, filterFields...)
		if err != nil {
			return nil, fmt.Errorf("invalid 'filter': %w", err)
		}
		c.filter = filter
	}
	return c, nil
}

// readTopicPatterns reads "topics". A pattern that starts with "!" excludes the topics that it matches.
func (c *cursor) readTopicPatterns(f *fieldReader) {
	v, given := f.get("topics")
	if !given {
		c.topicPatterns = []string{"*"}
		return
	}
	const expected = "a list of at most 1000 patterns"
	if v.Type != bsoncore.TypeArray {
		f.refuse("topics", expected)
		return
	}

	var include, exclude []string
	for _, item := range document.Members(v.Data) {
		pattern, ok := item.StringValueOK()
		if !ok || len(pattern) > maxTextSize || len(c.topicPatterns) == maxTopicPatterns {
			f.refuse("topics", expected)
			return
		}
		c.topicPatterns = append(c.topicPatterns, pattern)
		if rest, negated := strings.CutPrefix(pattern, "!"); negated {
			exclude = append(exclude, rest)
		} else {
			include = append(include, pattern)
		}
	}
	if c.seedLink && len(include) == 0 {
		// In SeedLink, selectors that only exclude leave every other stream selected.
		include = []string{"*"}
	}
	c.includeTopics = compileGlobs(include)
	c.excludeTopics = compileGlobs(exclude)
}

var wildcardReplacer = strings.NewReplacer(`\*`, ".*", `\?`, ".")

// compileGlobs returns an expression that matches what any of the globs does. With
// no globs it matches nothing.
func compileGlobs(globs []string) *regexp.Regexp {
	const matchNothing = `[^\x00-\x{10FFFF}]`
	alternatives := []string{matchNothing}
	for _, glob := range globs {
		alternatives = append(alternatives, wildcardReplacer.Replace(regexp.QuoteMeta(glob)))
	}
	return regexp.MustCompile("^(?:" + strings.Join(alternatives, "|") + ")$")
}

// seek attaches the cursor to a queue. It turns the sequence number that was asked
// for into one that the queue has, or will have next.
func (c *cursor) seek(ctx context.Context, buses *bus.Buses, q *bus.Queue) error {
	c.queue = q
	seq := c.next.Load()
	if seq < 0 {
		// A negative number counts from the end: -1 is the next message, and -2 the newest.
		seq = max(q.Next+seq+1, 0)
	}
	if seq >= q.Next {
		c.next.Store(q.Next)
		return nil
	}

	oldest, err := buses.Read(ctx, q, 0, 0)
	if err != nil {
		return err
	}
	if oldest.Trimmed {
		firstKept := q.Next
		if len(oldest.Messages) > 0 {
			firstKept = oldest.Messages[0].Seq
		}
		seq = max(seq, firstKept)
	}
	c.next.Store(seq)
	return nil
}

// seedLinkPeriod is where SeedLink's sequence numbers, which have 24 bits, wrap around.
const seedLinkPeriod = 1 << 24

// expandSeedLinkSeq returns the greatest number up to next that has the same low 24 bits
// as seq. If there is none, the number is from before the queue began, and it returns 0.
func expandSeedLinkSeq(seq, next int64) int64 {
	behind := (next - seq) & (seedLinkPeriod - 1)
	return max(next-behind, 0)
}

// gapDeadline reports whether m must be held back, because messages before it are
// missing and may still come. If so, it also returns when to stop waiting for them.
func (c *cursor) gapDeadline(m *bus.Message) (deadline time.Time, mustWait bool) {
	if c.gapTimeout == 0 || m.Seq <= c.next.Load() {
		return time.Time{}, false
	}
	deadline = m.Arrived.Add(c.gapTimeout)
	return deadline, time.Now().Before(deadline)
}

// advance moves the cursor past m. If m is beyond the end that the client set, it
// marks EOF instead and returns false.
func (c *cursor) advance(m *bus.Message) bool {
	afterWindow := !c.window.End.IsZero() && m.Start.After(c.window.End)
	if m.Seq > c.endSeq || afterWindow {
		c.eof.Store(true)
		return false
	}
	c.next.Store(m.Seq + 1)
	c.eof.Store(m.Seq == c.endSeq)
	return true
}

// selects reports whether m passes the start time and the topic patterns.
func (c *cursor) selects(m *bus.Message) bool {
	beforeWindow := !c.window.Start.IsZero() && !m.End.IsZero() && !m.End.After(c.window.Start)
	if beforeWindow {
		return false
	}
	if c.includeTopics == nil {
		return true
	}
	return c.includeTopics.MatchString(m.Topic) && !c.excludeTopics.MatchString(m.Topic)
}
