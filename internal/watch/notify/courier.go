package notify

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/panics"
	"monocle/internal/store/journal"
	"monocle/internal/store/leader"
)

const (
	// A courier checks its lock, and stores a position that has passed only other destinations' events, this often.
	tickInterval = 500 * time.Millisecond
	saveTimeout  = 5 * time.Second
	maxNotices   = 10
)

var errLostLead = errors.New("another server has taken over")

// courier delivers to one destination, for as long as this server holds that destination's lock.
type courier struct {
	notifier *Notifier
	settings Settings
	sender   sender
	lock     *leader.Lock
	log      *slog.Logger

	progress    Progress
	saved       Progress
	saveFailing bool

	// These hold the events from progress.Position to position.
	position int64
	digest   digest
	notices  []string
	pace     *pace

	alerts     *alertSet // nil unless the destination is an Alertmanager
	nextResend time.Time
}

func (c *courier) load(ctx context.Context, tx bun.Tx) (err error) {
	c.progress = Progress{Name: c.settings.Name}
	if err := tx.NewSelect().Model(&c.progress).WherePK().Scan(ctx); err != nil {
		return err
	}
	c.saved = c.progress
	c.position = c.progress.Position
	if c.settings.Kind == kindAlertmanager {
		c.alerts, err = loadAlerts(ctx, tx, c.settings.Name)
	}
	return err
}

// run delivers from the stored position until ctx ends or something fails.
func (c *courier) run(ctx context.Context) error {
	if err := c.notifier.DB.View(ctx, c.load); err != nil {
		return err
	}
	start := c.position
	steps := make(chan step)
	group, ctx := panics.NewGroup(ctx)
	group.Go(func() error { return c.notifier.follow(ctx, start, steps) })
	group.Go(func() error { return c.work(ctx, steps) })
	return group.Wait()
}

func (c *courier) work(ctx context.Context, steps <-chan step) error {
	ticks := time.Tick(tickInterval)
	for {
		var due <-chan time.Time
		wait, pending := c.pace.wait(time.Now())
		if pending {
			due = time.After(wait)
		}

		var err error
		select {
		case s := <-steps:
			err = c.gather(ctx, s)
		case <-due:
			err = c.flush(ctx)
		case <-ticks:
			err = c.tick(ctx, pending)
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
	}
}

func (c *courier) tick(ctx context.Context, pending bool) error {
	if leads, _ := c.lock.Lead(); !leads {
		return errLostLead
	}
	if pending {
		return nil
	}
	if c.alerts != nil && time.Now().After(c.nextResend) {
		return c.flush(ctx)
	}
	c.progress.Position = c.position
	c.save(ctx)
	return nil
}

// gather adds a step to the next message.
func (c *courier) gather(ctx context.Context, s step) error {
	c.position = s.position
	for _, event := range s.events {
		c.gatherEvent(event)
	}
	if s.loss == "" {
		return nil
	}

	c.addNotice(s.loss)
	if c.alerts == nil {
		return nil
	}
	// An alert whose ending was among the lost events would be sent for ever.
	return c.notifier.DB.View(ctx, func(ctx context.Context, tx bun.Tx) error {
		stillOpen, err := openIncidents(ctx, tx)
		if err != nil {
			return err
		}
		for id := range c.alerts.open {
			if !stillOpen[id] {
				c.alerts.end(id)
			}
		}
		return nil
	})
}

func (c *courier) gatherEvent(event journal.Event) {
	if event.Type != opened && event.Type != updated && event.Type != closed {
		return
	}
	incident, routing, err := decodeEvent(event, c.notifier.BaseURL)
	if err != nil {
		c.addNotice(fmt.Sprintf("Event %d of the journal cannot be read.", event.Seq) + seeIncidents)
		return
	}
	routing.hasLostChoice = c.notifier.warnOfUnknownNames(incident, routing)

	threshold, wanted := routing.threshold(c.settings)
	incident, reached := incident.seenFrom(threshold)
	wanted = wanted && reached
	switch {
	case c.alerts != nil:
		// An alert that is active is followed to its end, even if the settings have changed since.
		if _, active := c.alerts.open[incident.ID]; wanted || active {
			c.alerts.apply(incident)
			c.pace.added(incident.cause(), time.Now())
		}
	case wanted && incident.Event != updated:
		c.digest.add(incident)
		c.pace.added(incident.cause(), time.Now())
	case wanted:
		c.digest.updatePeers(incident)
	}
}

func (c *courier) addNotice(text string) {
	c.log.Error("some notifications cannot be delivered", "reason", text)
	if len(c.notices) < maxNotices {
		c.notices = append(c.notices, text)
	}
	c.pace.added(cause{}, time.Now())
}

// flush delivers what has been gathered, and only then stores the position after it.
func (c *courier) flush(ctx context.Context) error {
	m := c.digest.take()
	m.id = fmt.Sprintf("%s-%d-%d", c.settings.Name, c.progress.Position+1, c.position)
	m.notices = c.notices
	c.notices = nil
	if c.progress.Untold > 0 {
		m.notices = append(m.notices, droppedNotice(c.progress.Untold))
	}
	if c.alerts != nil {
		resend := time.Now().After(c.nextResend)
		if resend {
			c.nextResend = time.Now().Add(resendInterval)
		}
		m.alerts = c.alerts.take(resend)
	}

	if len(m.changes)+len(m.alerts)+len(m.notices) > 0 {
		if err := c.deliver(ctx, m); err != nil {
			return err
		}
	}
	c.pace.sent(m.counts, time.Now())
	c.progress.Position = c.position
	c.save(ctx)
	return nil
}

// save stores the progress if it has changed. If the database cannot be written,
// delivery goes on from memory, and the next tick tries again.
func (c *courier) save(ctx context.Context) {
	if c.progress == c.saved {
		return
	}
	// A message that has left is recorded even during a shutdown, so that it is not sent again.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), saveTimeout)
	defer cancel()
	// The stored alerts must be those of the stored position.
	withAlerts := c.alerts != nil && c.progress.Position == c.position
	if c.alerts != nil && !withAlerts && c.progress.Position != c.saved.Position {
		return
	}
	err := c.notifier.DB.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
		if withAlerts {
			if err := saveAlerts(ctx, tx, c.settings.Name, c.alerts); err != nil {
				return err
			}
		}
		return saveProgress(ctx, tx, &c.progress)
	})
	if err != nil && !c.saveFailing {
		c.log.Error("cannot store what has been delivered; a restart would send it again", "error", err)
	}
	c.saveFailing = err != nil
	if err != nil {
		return
	}
	c.saved = c.progress
	if withAlerts {
		clear(c.alerts.unsaved)
	}
}
