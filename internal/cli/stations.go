package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/app"
	"monocle/internal/bmp"
	"monocle/internal/history/archive"
	"monocle/internal/rpc"
	"monocle/internal/text/nearest"
)

// A stationServer is a server that may have routers, and what it said of them.
type stationServer struct {
	client rpc.Client
	*api.RIBRoutersResult
}

// stations are the servers that a command can ask about routers.
type stations struct {
	servers []stationServer
	own     rpc.Client // that of withClient
	known   []string   // the routers that the data directory knows of without a server
	absence string     // says why there is no server with routers
}

// withStations finds the server at --remote or, without that flag, those on the data directory.
func (c *cli) withStations(run func(context.Context, stations, []string) error) runFunc {
	remote := func(ctx context.Context, client rpc.Client, args []string) error {
		found := stations{own: client, absence: "the server accepts no routers; start it with --bmp ADDRESS:PORT"}
		if err := found.ask(ctx, client); err != nil {
			return err
		}
		return run(ctx, found, args)
	}
	return func(cmd *cobra.Command, args []string) error {
		if c.remote != "" {
			return c.withClient(remote)(cmd, args)
		}
		return c.withApp(cmd, app.Options{}, func(a *app.App) error {
			found := stations{own: a.Client(), known: a.KnownRouters()}
			found.absence = fmt.Sprintf("no server that accepts routers runs on the data directory %s; "+
				"start 'monocle server --bmp ADDRESS:PORT', or name a server with --remote URL", a.DataDir())
			for _, url := range a.StationURLs() {
				client, err := c.clientOf(url)
				if err == nil {
					err = found.ask(cmd.Context(), client)
				}
				if err != nil {
					return fmt.Errorf("asking this data directory's server at %s: %w", url, err)
				}
			}
			return run(cmd.Context(), found, args)
		})
	}
}

// ask adds a server, if it has or accepts routers.
func (s *stations) ask(ctx context.Context, client rpc.Client) error {
	result, err := api.RIBRouters.Call(ctx, client, &api.RIBRoutersParams{})
	if e, ok := errors.AsType[*rpc.Error](err); ok && e.Code == rpc.UnknownMethod {
		return nil // It is of an earlier release.
	}
	if err == nil && (result.Listen != "" || len(result.Routers) > 0) {
		s.servers = append(s.servers, stationServer{client: client, RIBRoutersResult: result})
	}
	return err
}

// serverOf returns the server that has one of the routers connected, or else one that knows of it, or else nil.
func (s *stations) serverOf(names []string) (client rpc.Client) {
	for _, server := range s.servers {
		for _, router := range server.Routers {
			if slices.Contains(names, router.Name) && (router.Connected || client == nil) {
				client = server.client
			}
		}
	}
	return client
}

// withRouters runs ofRouters with the server that has the collectors as its routers. If they are
// not routers, it runs ofOthers as withClient would, since a feed or an archive may have a collector
// of any name.
func (c *cli) withRouters(collectors []string, ofRouters, ofOthers clientFunc) runFunc {
	var names []string
	for _, collector := range archive.SplitCollectors(collectors) {
		if name := bmp.RouterOf(strings.ToLower(collector)); bmp.SafeName(name) == name {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return c.withClient(ofOthers)
	}
	return c.withStations(func(ctx context.Context, found stations, args []string) error {
		if client := found.serverOf(names); client != nil {
			return ofRouters(ctx, client, args)
		}
		isKnown := func(name string) bool { return slices.Contains(found.known, name) }
		if len(found.servers) == 0 && slices.ContainsFunc(names, isKnown) {
			return errors.New(found.absence)
		}

		err := ofOthers(ctx, found.own, args)
		refusal, ok := errors.AsType[*rpc.Error](err)
		if ok && (refusal.Code == rpc.OperationFailed || refusal.Details.Field == "collector") {
			c.notef("if %s is a router: %s", names[0], found.describe(names[0]))
		}
		return err
	})
}

func (s *stations) routers() (routers []api.Router) {
	for _, server := range s.servers {
		routers = append(routers, server.Routers...)
	}
	return routers
}

// describe tells someone who typed an unknown name what routers there are.
func (s *stations) describe(typed string) string {
	var names []string
	for _, router := range s.routers() {
		names = append(names, router.Name)
	}
	switch {
	case len(s.servers) == 0:
		return s.absence
	case len(names) == 0:
		return "no router has connected to " + s.servers[0].Listen
	default:
		const format = "the server knows only %s; did you mean %s?"
		return fmt.Sprintf(format, strings.Join(names, ", "), nearest.Name(typed, slices.Values(names)))
	}
}
