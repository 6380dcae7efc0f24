package notify

import (
	"context"
	"slices"

	"github.com/uptrace/bun"

	"monocle/internal/store/journal"
)

// Status is a destination with its stored progress, which any process can read.
type Status struct {
	Settings Settings
	Progress Progress
	// Started is false until a server has run with the destination.
	Started bool
	// Backlog counts the events after its position, whether or not they concern it.
	Backlog int64
}

// Status returns that of every destination.
func (n *Notifier) Status(ctx context.Context) ([]Status, error) {
	if len(n.Destinations) == 0 {
		return nil, nil
	}
	var stored []Progress
	var bounds journal.Bounds
	err := n.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		bounds, err = journal.BoundsIn(ctx, tx, n.Topic)
		if err != nil {
			return err
		}
		return tx.NewSelect().Model(&stored).Scan(ctx)
	})
	if err != nil {
		return nil, err
	}

	all := make([]Status, len(n.Destinations))
	for i, d := range n.Destinations {
		all[i].Settings = d
		row := slices.IndexFunc(stored, func(p Progress) bool { return p.Name == d.Name })
		if row < 0 {
			continue
		}
		all[i].Started = true
		all[i].Progress = stored[row]
		all[i].Backlog = max(0, bounds.Head-max(stored[row].Position, bounds.Expired, bounds.RestoredHead))
	}
	return all, nil
}
