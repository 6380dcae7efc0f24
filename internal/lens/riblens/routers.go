package riblens

import (
	"context"
	"strings"
	"unicode"

	"monocle/gen/api"
	"monocle/internal/bmp"
	"monocle/internal/lens/listing"
	"monocle/internal/live/station"
	"monocle/internal/text/timespec"
)

// Routers implements rib.routers.
func (l Lens) Routers(context.Context, *api.RIBRoutersParams) (*api.RIBRoutersResult, error) {
	if l.Station == nil {
		return new(api.RIBRoutersResult), nil
	}
	status := l.Station.Status()
	return &api.RIBRoutersResult{Listen: status.Address, Routers: listing.Map(status.Routers, routerOf)}, nil
}

func routerOf(r station.RouterStatus) api.Router {
	described := api.Router{
		Name:                  r.Name,
		SysName:               printable(r.SysName),
		SysDescr:              printable(r.SysDescr),
		Connected:             r.IsConnected,
		LastError:             printable(r.LastError),
		Recorded:              r.IsRecorded,
		Messages:              r.Counts.Messages,
		OtherFamilyUpdates:    r.Counts.OtherFamilies,
		UpdatesWithoutPathIDs: r.Counts.OmittedPathIDs,
		Routes:                int64(r.Routes),
		Tables:                listing.Map(r.Tables, routerTableOf),
	}
	if r.Addr.IsValid() {
		described.Address = r.Addr.String()
	}
	if !r.Since.IsZero() {
		described.Since = timespec.RFC3339(r.Since)
	}
	if r.RecordErr != nil {
		described.RecordError = r.RecordErr.Error()
	}
	for _, peer := range r.Peers {
		described.Peers = append(described.Peers, api.RouterPeer{
			PeerIP:    peer.Addr.String(),
			PeerASN:   int64(peer.ASN),
			Collector: bmp.Table{Instance: peer.Instance}.Collector(r.Name),
			Up:        peer.IsUp,
			Since:     timespec.RFC3339(peer.Since),
			Reason:    printable(peer.Reason),
		})
	}
	return described
}

func routerTableOf(table station.TableStatus) api.RouterTable {
	described := api.RouterTable{Collector: table.Name, Routes: int64(table.Routes)}
	for _, peer := range table.Peers {
		described.Peers = append(described.Peers, api.RouterTablePeer{
			PeerIP:     peer.Addr.String(),
			PeerASN:    int64(peer.ASN),
			IPv4Routes: int64(peer.IPv4Routes),
			IPv6Routes: int64(peer.IPv6Routes),
		})
	}
	return described
}

// printable returns the start of a router's text, which may be any bytes, on one line.
func printable(text string) string {
	const maxBytes = 500
	text = strings.ToValidUTF8(text[:min(len(text), maxBytes)], "\uFFFD")
	return strings.Join(strings.FieldsFunc(text, unicode.IsControl), " ")
}
