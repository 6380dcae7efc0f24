package livelens

import (
	"context"
	"errors"
	"slices"
	"time"

	"monocle/gen/api"
	"monocle/internal/history"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/elements"
	"monocle/internal/live/rislive"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
	"monocle/internal/rpc"
)

const (
	// A stream that has never had the feed gives up after this many tries.
	firstTries = 3
	// A result names at most this many losses; progress has told of each.
	maxFailures = 1000
	source      = "RIS Live"
)

// An operation is one stream.
type operation struct {
	Lens
	selection api.Selection
	layout    api.Layout
	most      int64
	end       time.Time
	want      rislive.Want

	plan     elements.Plan
	matcher  *filter.Matcher
	encoders map[string]*rows.Encoder // by collector
	block    rows.Block

	delivery *elements.Delivery
	report   func(*api.LiveProgress) error
	losses   history.Losses
	state    api.FeedState
	down     *rislive.Notice // while the feed is
	tries    int             // that failed before the feed was first up
}

func (op *operation) replan(ctx context.Context) (err error) {
	if op.plan, err = elements.Query(ctx, op.selection, op.layout, op.RPKI); err == nil {
		op.matcher, op.encoders = op.plan.Filter.Matcher(), map[string]*rows.Encoder{}
	}
	return err
}

var errDone = errors.New("the stream has reached its end")

func (op *operation) run(ctx context.Context, out elements.Output, report func(*api.LiveProgress) error) (*api.LiveResult, error) {
	op.delivery, op.report, op.state = elements.Deliver(out, 0, func(*elements.Delivery) {}), report, api.FeedStateConnecting
	defer op.delivery.Stop()
	follower := op.Feed.Follow(op.want)
	defer follower.Close()
	window := ctx
	if !op.end.IsZero() {
		var cancel context.CancelFunc
		window, cancel = context.WithDeadlineCause(ctx, op.end, errDone)
		defer cancel()
	}

	var err error
	for err == nil {
		var items []rislive.Item
		items, err = follower.Next(window)
		if failure := op.take(ctx, items); failure != nil {
			err = failure
		}
	}
	if !errors.Is(err, errDone) {
		return nil, err
	}
	if op.down != nil {
		op.lose(op.down.Text)
	} else if op.state == api.FeedStateConnecting {
		op.lose("the feed had not yet connected")
	}
	outcome, err := op.delivery.Finish(op.losses)
	outcome.RPKI = op.plan.RPKI
	return &api.LiveResult{Outcome: outcome}, err
}

func (op *operation) take(ctx context.Context, items []rislive.Item) error {
	// A stream may outlast many refreshes.
	if old := op.plan.Layout.VRPs; old != nil && len(items) > 0 {
		if index, _, err := op.RPKI.Index(ctx); err == nil && index != old {
			if err := op.replan(ctx); err != nil {
				return err
			}
		}
	}
	for _, item := range items {
		var err error
		if item.Notice != nil {
			err = op.note(item.Notice)
		} else {
			err = op.route(item.Message)
		}
		if err != nil {
			return err
		}
	}
	return op.flush()
}

func (op *operation) flush() error {
	defer op.block.Reset()
	if err := op.delivery.Add(&op.block); err != nil {
		return err
	}
	return op.delivery.Flush()
}

func (op *operation) route(m *rislive.Message) error {
	if only := op.want.Collectors; len(only) > 0 && !slices.Contains(only, m.Collector) {
		return nil
	}
	op.state = api.FeedStateLive
	for i := range m.Elements {
		if !op.matcher.Match(&m.Elements[i]) {
			continue
		}
		if err := op.encoderFor(m.Collector).Append(&op.block, &m.Elements[i]); err != nil {
			return err
		}
		if op.delivery.Sent()+int64(op.block.Len()) == op.most {
			if err := op.flush(); err != nil {
				return err
			}
			return errDone
		}
	}
	return nil
}

func (op *operation) encoderFor(collector string) *rows.Encoder {
	if len(op.encoders) > 1000 { // RIS has some thirty, but a feed can say anything
		clear(op.encoders)
	}
	if op.encoders[collector] == nil {
		layout := op.plan.Layout
		layout.Collector = collector
		op.encoders[collector], _ = rows.NewEncoder(layout) // the plan has checked it
	}
	return op.encoders[collector]
}

func (op *operation) note(n *rislive.Notice) error {
	progress := &api.LiveProgress{Progress: api.Progress{Stage: api.StageRunning, Message: n.String(), ElapsedSecs: new(op.delivery.Elapsed())}}
	switch n.Kind {
	case rislive.Up:
		op.state, op.down, op.tries = api.FeedStateLive, nil, -1
	case rislive.Down:
		if op.state, op.down = api.FeedStateDown, n; op.tries >= 0 {
			op.tries++
		}
		if n.Fatal || op.tries == firstTries {
			return rpc.Errorf(rpc.OperationFailed, "%s", n.Text)
		}
	case rislive.Silent:
		op.state = api.FeedStateSilent
	case rislive.Gap:
		progress.Gap = &api.Gap{From: datasets.Instant(n.From), To: datasets.Instant(n.To)}
		op.lose(n.String())
	case rislive.Refused: // perhaps a subscription, whose routes then never come
		op.lose(n.Text)
	case rislive.Unreadable:
		if op.losses.SkippedRecords++; op.losses.SkippedRecords > 1 {
			return nil
		}
		op.lose(n.Text)
	}
	progress.Feed = op.state
	if err := op.flush(); err != nil { // so that a gap is told in its place among the routes
		return err
	}
	return op.report(progress)
}

func (op *operation) lose(reason string) {
	if len(op.losses.Failures) < maxFailures {
		op.losses.Failures = append(op.losses.Failures, history.Failure{File: source, Reason: reason})
	}
}
