package watch

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/uptrace/bun"

	"monocle/internal/store"
	"monocle/internal/watch/rules"
)

// listedIncidents has a column for each property of a rules.Report. SQLite computes only
// those that a query uses.
var listedIncidents = fmt.Sprintf(`SELECT id, watch_id, watch_name, prefix, reasons,
	created, first_seen, last_seen, closed, ending, peer_count, severity, details,
	reasons ->> 0 AS kind,
	iif(closed = 0, 'open', 'closed') AS state,
	coalesce(origins ->> '$[#-1]', 0) AS origin_asn,
	incident_summary(prefix, origins, reasons, details, CAST(peer_count AS TEXT)) AS summary,
	iif(peer_count <= %[1]d, peers, (SELECT json_group_array(value) FROM json_each(peers) WHERE key < %[1]d)) AS peers
	FROM incidents`, rules.ReportedPeers)

func init() {
	store.RegisterFunction("incident_summary", 5, func(args []string) (driver.Value, error) {
		var incident rules.Incident
		err := errors.Join(
			incident.Prefix.UnmarshalText([]byte(args[0])),
			json.Unmarshal([]byte(cmp.Or(args[1], "null")), &incident.Origins),
			json.Unmarshal([]byte(args[2]), &incident.Reasons),
			json.Unmarshal([]byte(cmp.Or(args[3], "{}")), &incident.Details),
			json.Unmarshal([]byte(args[4]), &incident.PeerCount),
		)
		if err != nil {
			return nil, err
		}
		return incident.Summary(), nil
	})
}

// ListIncidents returns one page of incidents. The choosePage function picks their IDs
// from the list of all, which is newest first. It also gets the greatest ID up to upToID, or 0.
func (s Store) ListIncidents(
	ctx context.Context,
	upToID int64,
	choosePage func(all store.List, newest int64) ([]int64, error),
) ([]rules.Report, error) {
	var page []rules.Report
	err := s.Catalog.DB.View(ctx, func(ctx context.Context, tx bun.Tx) error {
		var newest int64
		const selectNewest = "SELECT coalesce(max(id), 0) FROM incidents WHERE id <= ?"
		if err := tx.NewRaw(selectNewest, upToID).Scan(ctx, &newest); err != nil {
			return err
		}
		ids, err := choosePage(store.List{Tx: tx.Tx, Select: listedIncidents, Order: "id DESC"}, newest)
		if err != nil {
			return err
		}
		page, err = readReports(ctx, tx, ids)
		return err
	})
	if errors.Is(err, store.ErrAbsent) {
		_, err = choosePage(store.List{}, 0)
	}
	return page, err
}

// readReports returns the reports of the incidents with the IDs, in the same order. It reads
// a few at a time, because an incident may have many more peers than its report.
func readReports(ctx context.Context, tx bun.Tx, ids []int64) ([]rules.Report, error) {
	reports := make([]rules.Report, 0, len(ids))
	for batch := range slices.Chunk(ids, 100) {
		incidents, err := selectIncidents(ctx, tx, "id IN (?)", bun.List(batch))
		if err != nil {
			return nil, err
		}
		slices.SortFunc(incidents, func(a, b *rules.Incident) int {
			return slices.Index(batch, a.ID) - slices.Index(batch, b.ID)
		})
		for _, incident := range incidents {
			reports = append(reports, incident.Report())
		}
	}
	return reports, nil
}

// selectIncidents returns the incidents that meet an SQL condition, oldest first.
func selectIncidents(ctx context.Context, tx bun.Tx, condition string, args ...any) ([]*rules.Incident, error) {
	var incidents []*rules.Incident
	err := tx.NewSelect().Model(&incidents).Where(condition, args...).Order("id").Scan(ctx)
	return incidents, err
}

func selectOpenIncidents(ctx context.Context, tx bun.Tx, watchID int64) ([]*rules.Incident, error) {
	return selectIncidents(ctx, tx, "closed = 0 AND watch_id = ?", watchID)
}
