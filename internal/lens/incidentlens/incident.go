// Package incidentlens implements incident.*.
package incidentlens

import (
	"context"
	"net/netip"
	"slices"

	"monocle/gen/api"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/watch"
)

// Lens implements api.IncidentHandler.
type Lens struct{ Store watch.Store }

type incident = *watch.Incident

var fields = listing.Fields[incident]{
	"id":         listing.Number(func(in incident) (float64, bool) { return float64(in.ID), true }),
	"watch_id":   listing.Number(func(in incident) (float64, bool) { return float64(in.WatchID), true }),
	"kind":       listing.Text(func(in incident) string { return string(in.Kind()) }),
	"state":      listing.Text(incident.State),
	"prefix":     listing.Prefix(func(in incident) netip.Prefix { return in.Prefix }),
	"origin_asn": listing.ASN(incident.Origin),
	"created":    listing.Time(func(in incident) int64 { return in.Created }),
	"last_seen":  listing.Time(func(in incident) int64 { return in.LastSeen }),
	"peer_count": listing.Number(func(in incident) (float64, bool) { return float64(in.PeerCount), true }),
}

// List implements incident.list.
func (l Lens) List(ctx context.Context, p *api.IncidentListParams) (*api.IncidentListResult, error) {
	result := new(api.IncidentListResult)
	chosen, err := l.Store.Incidents(ctx, func(all []incident) (page []incident, err error) {
		// Later pages leave out what opened after the first, which would shift the rows.
		var newest int64
		if len(all) > 0 {
			newest = listing.Resumed(p.ListQuery, all[0].ID)
		}
		all = slices.DeleteFunc(all, func(in incident) bool { return in.ID > newest })
		page, result.Page, err = listing.Page(all, p.ListQuery, fields, newest)
		return page, err
	})
	if err == nil {
		result.Incidents, err = Encode(chosen)
	}
	return result, err
}

// Encode writes incidents as their events have them.
func Encode(incidents []*watch.Incident) (rpc.Encoded, error) {
	return rpc.Marshal(listing.Map(incidents, incident.Report))
}
