package notify

import (
	"context"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/uptrace/bun"
)

// Progress is how delivery to a destination stands. It is a row of notify_destinations.
type Progress struct {
	bun.BaseModel `bun:"table:notify_destinations"`

	Name string `bun:",pk"`
	// Position is the last event that has been dealt with.
	Position int64
	// Sent and Dropped count the messages that were accepted, and those that were refused for good.
	Sent    int64
	Dropped int64
	// Untold counts the dropped messages that the destination has yet to be told of.
	Untold int64
	// Failures counts the attempts that have failed since the last success.
	Failures    int64
	LastSuccess time.Time `bun:",nullzero"`
	LastFailure time.Time `bun:",nullzero"`
	LastError   string
}

func saveProgress(ctx context.Context, tx bun.Tx, p *Progress) error {
	_, err := tx.NewUpdate().Model(p).WherePK().Exec(ctx)
	return err
}

func loadAlerts(ctx context.Context, tx bun.Tx, destination string) (*alertSet, error) {
	var rows []struct {
		Incident int64
		Alert    string
	}
	const query = "SELECT incident, alert FROM notify_alerts WHERE destination = ?"
	if err := tx.NewRaw(query, destination).Scan(ctx, &rows); err != nil {
		return nil, err
	}
	open := map[int64]alert{}
	for _, row := range rows {
		var a alert
		if err := json.Unmarshal([]byte(row.Alert), &a); err != nil {
			return nil, err
		}
		open[row.Incident] = a
	}
	return newAlertSet(open), nil
}

func saveAlerts(ctx context.Context, tx bun.Tx, destination string, set *alertSet) error {
	for id := range set.unsaved {
		a, isOpen := set.open[id]
		if !isOpen {
			const remove = "DELETE FROM notify_alerts WHERE destination = ? AND incident = ?"
			if _, err := tx.Tx.ExecContext(ctx, remove, destination, id); err != nil {
				return err
			}
			continue
		}
		encoded, err := marshal(a)
		if err != nil {
			return err
		}
		const replace = "INSERT OR REPLACE INTO notify_alerts (destination, incident, alert) VALUES (?, ?, ?)"
		if _, err := tx.Tx.ExecContext(ctx, replace, destination, id, string(encoded)); err != nil {
			return err
		}
	}
	return nil
}

// openIncidents returns the IDs of the incidents that are open now.
func openIncidents(ctx context.Context, tx bun.Tx) (map[int64]bool, error) {
	var ids []int64
	if err := tx.NewRaw("SELECT id FROM incidents WHERE closed = 0").Scan(ctx, &ids); err != nil {
		return nil, err
	}
	open := make(map[int64]bool, len(ids))
	for _, id := range ids {
		open[id] = true
	}
	return open, nil
}
