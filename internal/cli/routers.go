package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"monocle/gen/api"
)

func (c *cli) routersCommand() *cobra.Command {
	var showPeers bool
	cmd := &cobra.Command{
		Use:   "routers",
		Short: "List the routers that send the server BMP, with their tables",
		Long: `List the routers of the server that runs on this data directory, or of the one at
--remote. Each table is a collector, for 'monocle rib now', live, search and rib.`,
		Example: "  monocle routers\n  monocle routers --peers",
		Args:    cobra.NoArgs,
		RunE: c.withStations(func(_ context.Context, found stations, _ []string) error {
			if len(found.servers) == 0 {
				return errors.New(found.absence)
			}
			result := &api.RIBRoutersResult{Listen: found.servers[0].Listen, Routers: found.routers()}
			c.noteRouterProblems(result)
			if showPeers {
				return c.print(peersReport(result))
			}
			return c.print(tablesReport(result))
		}),
	}
	cmd.Flags().BoolVar(&showPeers, "peers", false, "list each table's peers, and the sessions that have no routes")
	return cmd
}

func (c *cli) noteRouterProblems(result *api.RIBRoutersResult) {
	if len(result.Routers) == 0 {
		c.notef("no router has connected to %s", result.Listen)
	}
	for _, router := range result.Routers {
		if router.RecordError != "" {
			c.notef("%s is not being recorded: %s", router.Name, router.RecordError)
		}
		if router.OtherFamilyUpdates > 0 {
			c.notef("%s sent %d updates of other families, which are not kept", router.Name, router.OtherFamilyUpdates)
		}
		if router.UpdatesWithoutPathIDs > 0 {
			c.notef("%s leaves out path IDs, so its tables are not exact for peers with ADD-PATH", router.Name)
		}
		if !router.Connected && router.LastError != "" {
			c.notef("%s: %s", router.Name, router.LastError)
		}
	}
}

func upOrDown(isUp bool) string {
	if isUp {
		return "up"
	}
	return "down"
}

func tablesReport(result *api.RIBRoutersResult) report {
	r := report{
		result: result,
		items:  result.Routers,
		header: []string{"router", "address", "state", "since", "recorded", "collector", "peers", "routes"},
	}
	for _, router := range result.Routers {
		tables := router.Tables
		if len(tables) == 0 {
			tables = make([]api.RouterTable, 1)
		}
		for _, table := range tables {
			r.addRow(router.Name, router.Address, upOrDown(router.Connected), router.Since, router.Recorded,
				table.Collector, len(table.Peers), table.Routes)
		}
	}
	return r
}

func peersReport(result *api.RIBRoutersResult) report {
	r := report{
		result: result,
		items:  result.Routers,
		header: []string{"collector", "peer", "asn", "state", "ipv4 routes", "ipv6 routes", "reason"},
	}
	for _, router := range result.Routers {
		hasRoutes := map[string]bool{}
		for _, table := range router.Tables {
			for _, peer := range table.Peers {
				hasRoutes[peer.PeerIP] = true
				r.addRow(table.Collector, peer.PeerIP, peer.PeerASN, "up", peer.IPv4Routes, peer.IPv6Routes, "")
			}
		}
		for _, peer := range router.Peers {
			if !peer.Up || !hasRoutes[peer.PeerIP] {
				r.addRow(peer.Collector, peer.PeerIP, peer.PeerASN, upOrDown(peer.Up), 0, 0, peer.Reason)
			}
		}
	}
	return r
}
