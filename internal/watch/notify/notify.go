// Package notify tells people of incidents: by webhook, chat, email, Alertmanager and syslog.
//
// Each destination has a courier, which follows the journal from a position of its own. It
// gathers what concerns the destination into a message, sends that until it is accepted, and
// only then stores the new position. So delivery is at least once, and no destination waits
// for another.
package notify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/store"
	"monocle/internal/store/journal"
	"monocle/internal/store/leader"
)

// Notifier delivers the events of incidents to the configured destinations.
type Notifier struct {
	Destinations []Settings
	DB           *store.DB
	Journal      *journal.Journal
	Topic        string // the journal's queue of incidents
	DataDir      string
	// BaseURL is where people reach the console. It must not change once Run has begun.
	BaseURL string
	Log     *slog.Logger

	senders      map[string]sender // set by Prepare
	unknownNames sync.Map          // that have been warned of

	// Tests set these, to wait less than the constants of the same names.
	quietTime, firstRetryDelay time.Duration
}

// Names returns the names of the destinations.
func (n *Notifier) Names() (names []string) {
	for _, d := range n.Destinations {
		names = append(names, d.Name)
	}
	return names
}

// Prepare checks every destination, and gives each new one the journal's head as its
// position. A server calls it before anything that can open an incident.
func (n *Notifier) Prepare(ctx context.Context) error {
	if len(n.Destinations) == 0 {
		return nil
	}
	n.senders = map[string]sender{}
	for _, d := range n.Destinations {
		s, err := newSender(d)
		if err != nil {
			return fmt.Errorf("notify.%s: %w", d.Name, err)
		}
		n.senders[d.Name] = s
	}

	return n.DB.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
		bounds, err := journal.BoundsIn(ctx, tx, n.Topic)
		if err != nil {
			return err
		}
		for _, d := range n.Destinations {
			first := &Progress{Name: d.Name, Position: bounds.Head}
			if _, err := tx.NewInsert().Model(first).On("CONFLICT DO NOTHING").Exec(ctx); err != nil {
				return err
			}
			if d.Kind == kindAlertmanager {
				continue
			}
			// If the name was once an Alertmanager's, nothing would keep those alerts up to date.
			if _, err := tx.ExecContext(ctx, "DELETE FROM notify_alerts WHERE destination = ?", d.Name); err != nil {
				return err
			}
		}
		return nil
	})
}

// Run delivers until ctx ends. It must follow Prepare.
func (n *Notifier) Run(ctx context.Context) {
	var running sync.WaitGroup
	for _, d := range n.Destinations {
		running.Go(func() { n.serve(ctx, d) })
	}
	running.Wait()
}

// serve runs a destination's courier whenever this server has its lock. Each destination has
// a lock of its own, because the servers on a data directory may not all name the same ones.
func (n *Notifier) serve(ctx context.Context, d Settings) {
	log := n.Log.With("destination", d.Name)
	lock := leader.New(n.DataDir, "notify-"+strings.ToLower(d.Name))
	defer lock.Release()
	interval := d.Interval
	if d.Kind == kindAlertmanager {
		interval = 0 // It groups and paces by its own rules.
	}

	var lastError string
	for {
		leads, err := lock.Lead()
		if leads {
			c := &courier{
				notifier: n,
				settings: d,
				sender:   n.senders[d.Name],
				lock:     lock,
				log:      log,
				pace:     newPace(cmp.Or(n.quietTime, quietTime), interval),
			}
			err = c.run(ctx)
		}
		if err != nil && ctx.Err() == nil && err.Error() != lastError {
			log.Error("notifications are interrupted; trying again", "error", err)
			lastError = err.Error()
		}
		if sleep(ctx, tickInterval) != nil {
			return
		}
	}
}

// warnOfUnknownNames logs, once for each name, that a watch has chosen a destination that is not configured.
// It reports whether there is any.
func (n *Notifier) warnOfUnknownNames(c change, r routing) (found bool) {
	for _, chosen := range r.Notify {
		known := slices.ContainsFunc(n.Destinations, func(d Settings) bool {
			return strings.EqualFold(d.Name, chosen.Name)
		})
		if known {
			continue
		}
		found = true
		if _, warned := n.unknownNames.LoadOrStore(chosen.Name, true); !warned {
			n.Log.Warn("a watch names a destination that this server does not have, so the default ones are told",
				"watch", c.WatchName,
				"destination", chosen.Name)
		}
	}
	return found
}

// ErrUnknownDestination is Test's error for a name that is not configured.
var ErrUnknownDestination = errors.New("no such destination")

// Test sends a destination a sample, once. It leaves the destination's progress alone.
func (n *Notifier) Test(ctx context.Context, name string) error {
	i := slices.IndexFunc(n.Destinations, func(d Settings) bool { return strings.EqualFold(d.Name, name) })
	if i < 0 {
		return ErrUnknownDestination
	}
	d := n.Destinations[i]
	s := n.senders[d.Name]
	if s == nil {
		var err error
		s, err = newSender(d)
		if err != nil {
			return err
		}
	}
	return sendOnce(ctx, s, sample(n.BaseURL), d.Timeout)
}

// sample returns a message about a made-up incident, in addresses that are set aside for documentation.
func sample(baseURL string) *message {
	now := time.Now().UTC()
	var d digest
	d.add(change{
		Event:       opened,
		WatchName:   "Example",
		Kind:        "unexpected_origin",
		Reasons:     []string{"unexpected_origin"},
		State:       "open",
		Severity:    Warning,
		Summary:     "192.0.2.0/24 is announced by AS64511",
		Expected:    "origin AS64500",
		Prefix:      "192.0.2.0/24",
		OriginASN:   64511,
		ASNames:     map[string]string{"64500": "Example Network", "64511": "Example Hijacker"},
		FirstSeen:   now.Format(time.RFC3339),
		LastSeen:    now.Format(time.RFC3339),
		PeerCount:   1,
		Peers:       []sighting{{Collector: "example", PeerIP: "198.51.100.1", PeerASN: 64496, ASPath: "64496 64511"}},
		EvidenceURL: strings.TrimRight(baseURL, "/") + "/",
	})
	m := d.take()
	m.id = fmt.Sprintf("test-%d", now.UnixMicro())
	m.test = true
	return m
}
