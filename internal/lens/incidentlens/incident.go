// Package incidentlens implements incident.*.
package incidentlens

import (
	"context"
	"math"

	"monocle/gen/api"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/store"
	"monocle/internal/watch"
	"monocle/internal/watch/rules"
)

// Lens implements api.IncidentHandler.
type Lens struct{ Store watch.Store }

var columns = listing.Columns{
	"id":         listing.NumberColumn("id"),
	"watch_id":   listing.NumberColumn("watch_id"),
	"watch_name": listing.TextColumn("watch_name"),
	"kind":       listing.ASCIIColumn("kind"),
	"reasons":    listing.EachColumn("reasons", listing.ASCIIColumn("value")),
	"state":      listing.ASCIIColumn("state"),
	"summary":    listing.ASCIIColumn("summary"),
	"prefix":     listing.PrefixColumn("prefix"),
	"origin_asn": listing.ASNColumn("origin_asn"),
	"created":    listing.TimeColumn("created"),
	"first_seen": listing.TimeColumn("first_seen"),
	"last_seen":  listing.TimeColumn("last_seen"),
	"closed":     listing.TimeColumn("closed"),
	"ending":     listing.ASCIIColumn("ending"),
	"peer_count": listing.NumberColumn("peer_count"),

	"peers":           listing.EachColumn("peers", listing.ASNColumn("value ->> 'peer_asn'")),
	"peers.collector": listing.EachColumn("peers", listing.TextColumn("value ->> 'collector'")),
	"peers.peer_ip":   listing.EachColumn("peers", listing.PrefixColumn("value ->> 'peer_ip'")),
	"peers.peer_asn":  listing.EachColumn("peers", listing.ASNColumn("value ->> 'peer_asn'")),
	"peers.as_path":   listing.EachColumn("peers", listing.ASCIIColumn("value ->> 'as_path'")),
	"peers.active":    listing.EachColumn("peers", listing.BoolColumn("value ->> 'active'")),
}

// List implements incident.list.
func (l Lens) List(ctx context.Context, p *api.IncidentListParams) (*api.IncidentListResult, error) {
	result := new(api.IncidentListResult)
	choosePage := func(all store.List, newest int64) (ids []int64, err error) {
		// The plus sign lets SQLite count in a narrow index, and not in the table.
		all = all.Where("+id <= ?", newest)
		ids, result.Page, err = listing.PageInSQL(ctx, all, p.ListQuery, columns, newest)
		return ids, err
	}
	// Later pages leave out what opened after the first, which would shift the rows. If the
	// newest of those is gone, as after a restore, the cursor's version is refused.
	reports, err := l.Store.ListIncidents(ctx, listing.Resumed(p.ListQuery, math.MaxInt64), choosePage)
	if err != nil {
		return nil, err
	}
	result.Incidents, err = rpc.Marshal(reports)
	return result, err
}

// Encode writes incidents as their events have them.
func Encode(incidents []*rules.Incident) (rpc.Encoded, error) {
	return rpc.Marshal(listing.Map(incidents, (*rules.Incident).Report))
}
