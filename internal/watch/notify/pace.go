package notify

import (
	"maps"
	"time"

	"golang.org/x/time/rate"
)

const (
	// A message leaves when nothing has been added to it for quietTime, or after maxGatherTime.
	// With the monitor's own delay, quietTime must stay under a second.
	quietTime     = 600 * time.Millisecond
	maxGatherTime = 5 * time.Second

	// A destination that has been quiet may be sent messageBurst messages without a pause.
	// The last keptForNews of those are for causes that it has not heard of in newsTime.
	messageBurst = 8
	keptForNews  = 4
	newsTime     = 2 * time.Minute
)

// pace decides when the next message is due.
type pace struct {
	quiet     time.Duration
	interval  time.Duration
	allowance *rate.Limiter
	told      map[cause]time.Time

	// These are of the message that is being gathered.
	first, latest time.Time
	hasNews       bool
}

func newPace(quiet, interval time.Duration) *pace {
	return &pace{
		quiet:     quiet,
		interval:  interval,
		allowance: rate.NewLimiter(rate.Every(interval), messageBurst),
		told:      map[cause]time.Time{},
	}
}

// added notes that the next message has grown.
func (p *pace) added(c cause, now time.Time) {
	if p.first.IsZero() {
		p.first = now
	}
	p.latest = now
	if now.Sub(p.told[c]) > newsTime {
		p.hasNews = true
	}
}

// wait returns how long the next message must still wait, or false if there is none.
func (p *pace) wait(now time.Time) (time.Duration, bool) {
	if p.first.IsZero() {
		return 0, false
	}
	gathering := min(p.latest.Add(p.quiet).Sub(now), p.first.Add(maxGatherTime).Sub(now))

	needed := 1.0
	if !p.hasNews {
		needed += keptForNews
	}
	refilling := time.Duration((needed - p.allowance.TokensAt(now)) * float64(p.interval))
	return max(gathering, refilling, 0), true
}

// sent notes that a message with these causes has left.
func (p *pace) sent(causes map[cause]int, now time.Time) {
	p.allowance.ReserveN(now, 1)
	maps.DeleteFunc(p.told, func(_ cause, told time.Time) bool { return now.Sub(told) > newsTime })
	for c := range causes {
		p.told[c] = now
	}
	p.first = time.Time{}
	p.hasNews = false
}
