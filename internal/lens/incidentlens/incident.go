// Package incidentlens implements incident.*.
package incidentlens

import (
	"context"
	"errors"
	"math"

	"monocle/gen/api"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/store"
	"monocle/internal/watch"
	"monocle/internal/watch/rules"
)

// Lens implements api.IncidentHandler.
type Lens struct {
	Store   watch.Store
	Monitor *watch.Monitor // nil outside a server
}

var columns = listing.Columns{
	"id":         listing.NumberColumn("id"),
	"watch_id":   listing.NumberColumn("watch_id"),
	"watch_name": listing.TextColumn("watch_name"),
	"kind":       listing.ASCIIColumn("kind"),
	"reasons":    listing.EachColumn("reasons", listing.ASCIIColumn("value")),
	"state":      listing.ASCIIColumn("state"),
	"summary":    listing.TextColumn("summary"),
	"prefix":     listing.PrefixColumn("prefix"),
	"origin_asn": listing.ASNColumn("origin_asn"),
	"created":    listing.TimeColumn("created"),
	"first_seen": listing.TimeColumn("first_seen"),
	"last_seen":  listing.TimeColumn("last_seen"),
	"closed":     listing.TimeColumn("closed"),
	"ending":     listing.ASCIIColumn("ending"),
	"peer_count": listing.NumberColumn("peer_count"),

	"severity":          listing.ASCIIColumn("severity"),
	"previous_severity": listing.ASCIIColumn("''"), // Only an event has one.
	"expected":          listing.TextColumn("coalesce(details ->> 'expected', '')"),
	"description":       listing.TextColumn("coalesce(details ->> 'description', '')"),
	"fault_asn":         listing.ASNColumn("coalesce(details ->> 'fault_asn', 0)"),
	"acknowledged":      listing.TimeColumn("coalesce(details ->> 'acknowledged', 0)"),
	"acknowledged_by":   listing.TextColumn("coalesce(details ->> 'acknowledged_by', '')"),
	"from_archive":      listing.BoolColumn("coalesce(details ->> 'from_archive', 0)"),
	"silent":            listing.BoolColumn("coalesce(details ->> 'silent', 0)"),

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
	status, err := l.Store.Status(ctx, l.Monitor)
	if err != nil {
		return nil, err
	}
	result.Warnings = status.Warnings()
	result.Incidents, err = rpc.Marshal(reports)
	return result, err
}

// Acknowledge implements incident.acknowledge.
func (l Lens) Acknowledge(ctx context.Context, p *api.IncidentParams) (*api.IncidentResult, error) {
	var by string
	if user := rpc.CallerOf(ctx).User; user != nil {
		by = user.Name
	}
	incident, err := l.Store.Acknowledge(ctx, p.ID, by)
	return resultOf(p.ID, incident, "", err)
}

// Close implements incident.close.
func (l Lens) Close(ctx context.Context, p *api.IncidentParams) (*api.IncidentResult, error) {
	incident, err := l.Store.CloseIncident(ctx, p.ID)
	return resultOf(p.ID, incident, "", err)
}

// Accept implements incident.accept.
func (l Lens) Accept(ctx context.Context, p *api.IncidentParams) (*api.IncidentResult, error) {
	incident, change, err := l.Store.Accept(ctx, p.ID)
	return resultOf(p.ID, incident, change, err)
}

func resultOf(id int64, incident *rules.Incident, change string, err error) (*api.IncidentResult, error) {
	switch {
	case errors.Is(err, watch.ErrNoIncident):
		return nil, rpc.BadParam("id", id, "the id of an incident, as incident.list gives it")
	case errors.Is(err, watch.ErrNoWatch):
		return nil, rpc.Errorf(rpc.OperationFailed, "the incident's watch has been deleted")
	case errors.Is(err, watch.ErrTooMany), errors.Is(err, rules.ErrNothingToAccept):
		return nil, rpc.Errorf(rpc.OperationFailed, "%v", err)
	case err != nil:
		return nil, err
	}
	encoded, err := rpc.Marshal(incident.Report())
	return &api.IncidentResult{Incident: encoded, Change: change}, err
}

// Encode writes incidents as their events have them.
func Encode(incidents []*rules.Incident) (rpc.Encoded, error) {
	return rpc.Marshal(listing.Map(incidents, (*rules.Incident).Report))
}
