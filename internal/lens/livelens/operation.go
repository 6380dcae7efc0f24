package livelens

import (
	"context"
	"errors"
	"time"

	"monocle/gen/api"
	"monocle/internal/budget"
	"monocle/internal/history"
	"monocle/internal/lens/elements"
	"monocle/internal/live"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

const (
	// RIS has about thirty collectors, but a feed can name any number.
	maxEncoders = 1000
)

var errDone = errors.New("the stream has reached its end")

var feedStates = map[live.NoticeKind]api.FeedState{
	"":          api.FeedStateConnecting,
	live.Up:     api.FeedStateLive,
	live.Down:   api.FeedStateDown,
	live.Silent: api.FeedStateSilent,
}

// An operation turns the feed's messages into one client's rows, and its notices into progress.
type operation struct {
	Lens
	selection  api.Selection
	layout     api.Layout
	maxResults int64     // 0 for no limit
	end        time.Time // zero for none
	want       live.Want

	plan     elements.Plan
	matcher  *filter.Matcher
	encoders map[string]*rows.Encoder // by collector
	block    rows.Block               // the rows that have not been sent

	delivery *elements.Delivery
	report   func(*api.LiveProgress) error
	health   *live.Health
}

// makePlan compiles the filter and the layout against the current RPKI data.
func (op *operation) makePlan(ctx context.Context) error {
	plan, err := elements.Query(ctx, op.selection, op.layout, op.RPKI)
	if err != nil {
		return err
	}
	op.plan = plan
	op.matcher = plan.Filter.Matcher()
	op.encoders = map[string]*rows.Encoder{}
	return nil
}

// refreshPlan makes a new plan if the RPKI data has changed, since a stream may outlast many refreshes.
func (op *operation) refreshPlan(ctx context.Context) error {
	planned := op.plan.Layout.VRPs
	if planned == nil {
		return nil
	}
	// If the current data cannot be read, the stream goes on with what it has.
	if current, _, err := op.RPKI.Index(ctx); err == nil && current != planned {
		return op.makePlan(ctx)
	}
	return nil
}

func (op *operation) run(
	ctx context.Context, out elements.Output, report func(*api.LiveProgress) error,
) (*api.LiveResult, error) {
	op.report = report
	op.delivery = elements.Deliver(out, 0, func(*elements.Delivery) {})
	defer op.delivery.Stop()
	if err := op.follow(ctx); !errors.Is(err, errDone) {
		return nil, err
	}

	// A stream that fills up while it is still subscribing has all that was asked of it.
	op.health.Finish(op.maxResults > 0 && op.delivery.Sent() == op.maxResults)
	losses := history.Losses{SkippedRecords: op.health.Unreadable}
	for _, loss := range op.health.Losses {
		losses.Failures = append(losses.Failures, history.Failure{File: loss.Feed, Reason: loss.Reason})
	}
	outcome, err := op.delivery.Finish(losses)
	if err != nil {
		return nil, err
	}
	outcome.RPKI = op.plan.RPKI
	return &api.LiveResult{Outcome: outcome}, nil
}

// follow reads the feed until something fails. At the end time or at maxResults it returns errDone.
func (op *operation) follow(ctx context.Context) error {
	follower := op.Feeds.Follow(op.want)
	defer follower.Close()
	op.health = live.NewHealth(follower.Feeds()...)
	follower.ChargeTo(budget.NewHold(ctx))
	untilEnd := ctx
	if !op.end.IsZero() {
		var cancel context.CancelFunc
		untilEnd, cancel = context.WithDeadlineCause(ctx, op.end, errDone)
		defer cancel()
	}

	for {
		// The last items come together with the reason for stopping.
		items, stopErr := follower.Next(untilEnd)
		if err := op.handleItems(ctx, items); err != nil {
			return err
		}
		if stopErr != nil {
			return stopErr
		}
	}
}

func (op *operation) handleItems(ctx context.Context, items []live.Item) error {
	if len(items) > 0 {
		if err := op.refreshPlan(ctx); err != nil {
			return err
		}
	}
	for _, item := range items {
		var err error
		if item.Notice != nil {
			err = op.handleNotice(item.Notice)
		} else {
			err = op.handleMessage(item.Message)
		}
		if err != nil {
			return err
		}
	}
	return op.flush()
}

func (op *operation) handleMessage(m *live.Message) error {
	if !op.want.IncludesCollector(m.Collector) {
		return nil
	}
	op.health.Heard(m.Feed)
	for i := range m.Elements {
		element := &m.Elements[i]
		if !op.matcher.Match(element) {
			continue
		}
		op.health.HasRoutes = true
		if err := op.encoderFor(m.Collector).Append(&op.block, element); err != nil {
			return err
		}
		if matched := op.delivery.Sent() + int64(op.block.Len()); matched == op.maxResults {
			if err := op.flush(); err != nil {
				return err
			}
			return errDone
		}
	}
	return nil
}

func (op *operation) handleNotice(n *live.Notice) error {
	report, err := op.health.Observe(n)
	if err != nil {
		return rpc.Errorf(rpc.OperationFailed, "%v", err)
	}
	if !report {
		return nil
	}

	progress := &api.LiveProgress{
		Progress: api.Progress{Stage: api.StageRunning, Message: n.String(), ElapsedSecs: new(op.delivery.Elapsed())},
		Feed:     feedStates[op.health.State()],
	}
	if n.Kind == live.Gap {
		progress.Gap = &api.Gap{From: timespec.RFC3339Millis(n.From), To: timespec.RFC3339Millis(n.To)}
	}
	// The rows are sent first, so that a gap is reported in its place among them.
	if err := op.flush(); err != nil {
		return err
	}
	return op.report(progress)
}

func (op *operation) flush() error {
	defer op.block.Reset()
	if err := op.delivery.Add(&op.block); err != nil {
		return err
	}
	return op.delivery.Flush()
}

func (op *operation) encoderFor(collector string) *rows.Encoder {
	if len(op.encoders) > maxEncoders {
		clear(op.encoders)
	}
	if op.encoders[collector] == nil {
		layout := op.plan.Layout
		layout.Collector = collector
		op.encoders[collector], _ = rows.NewEncoder(layout) // the plan has checked the layout
	}
	return op.encoders[collector]
}
