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
	"monocle/internal/watch/rules"
)

// Lens implements api.IncidentHandler.
type Lens struct{ Store watch.Store }

var fields = listing.Fields[*rules.Incident]{
	"id":         listing.Number(func(in *rules.Incident) (float64, bool) { return float64(in.ID), true }),
	"watch_id":   listing.Number(func(in *rules.Incident) (float64, bool) { return float64(in.WatchID), true }),
	"kind":       listing.Text(func(in *rules.Incident) string { return string(in.Kind()) }),
	"state":      listing.Text((*rules.Incident).State),
	"prefix":     listing.Prefix(func(in *rules.Incident) netip.Prefix { return in.Prefix }),
	"origin_asn": listing.ASN((*rules.Incident).Origin),
	"created":    listing.Time(func(in *rules.Incident) int64 { return in.Created }),
	"last_seen":  listing.Time(func(in *rules.Incident) int64 { return in.LastSeen }),
	"peer_count": listing.Number(func(in *rules.Incident) (float64, bool) { return float64(in.PeerCount), true }),
}

// List implements incident.list.
func (l Lens) List(ctx context.Context, p *api.IncidentListParams) (*api.IncidentListResult, error) {
	result := new(api.IncidentListResult)
	choosePage := func(all []*rules.Incident) (page []*rules.Incident, err error) {
		// Later pages leave out what opened after the first, which would shift the rows.
		var newest int64
		if len(all) > 0 {
			newest = listing.Resumed(p.ListQuery, all[0].ID)
		}
		all = slices.DeleteFunc(all, func(in *rules.Incident) bool { return in.ID > newest })
		page, result.Page, err = listing.Page(all, p.ListQuery, fields, newest)
		return page, err
	}
	page, err := l.Store.ListIncidents(ctx, choosePage)
	if err != nil {
		return nil, err
	}
	result.Incidents, err = Encode(page)
	return result, err
}

// Encode writes incidents as their events have them.
func Encode(incidents []*rules.Incident) (rpc.Encoded, error) {
	return rpc.Marshal(listing.Map(incidents, (*rules.Incident).Report))
}
