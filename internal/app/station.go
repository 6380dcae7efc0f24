package app

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"monocle/internal/app/demo"
	"monocle/internal/bmp"
	"monocle/internal/history/record"
	"monocle/internal/live/station"
	"monocle/internal/store/leader"
)

// maxStations is how many servers with routers can be found on one data directory.
const maxStations = 16

// openStation starts to accept routers, if this is a server that is to.
func (a *App) openStation(ctx context.Context, options Options) error {
	settings := a.config.BMP
	if options.Demo && !a.config.IsFlag("bmp.listen") { // That port is the real server's.
		settings.Listen = ""
		settings.Names = nil
	}
	if !options.Serving || (settings.Listen == "" && !options.Demo) {
		return nil
	}
	for _, name := range settings.Names {
		if safe := bmp.SafeName(name); safe != name {
			const format = "bmp.routers: %q cannot be a router's name, which has at most %d of a-z, 0-9, - and _, " +
				"and is not a public collector's; %q can"
			return fmt.Errorf(format, name, bmp.MaxNameLength, safe)
		}
	}

	stationOptions := station.Options{Allow: settings.Allow, Names: settings.Names, Log: a.log, Limits: station.Limits{
		Routers:      settings.MaxRouters,
		MessageSize:  settings.MaxMessageSize,
		Tables:       settings.MaxTables,
		Peers:        settings.MaxPeers,
		Routes:       settings.MaxRoutes,
		FirstMessage: settings.FirstMessageTimeout,
	}}
	stationOptions.HasOtherFeed = options.Demo || !strings.EqualFold(a.config.Live.URL, "off")
	if settings.Listen != "" && settings.Record {
		archive, err := a.openRecording()
		if err != nil {
			return err
		}
		stationOptions.Archive = archive
	}
	a.station = station.New(stationOptions)
	if options.Demo {
		if err := a.startDemoRouter(); err != nil {
			return fmt.Errorf("start the demo's router: %w", err)
		}
	}
	if settings.Listen == "" {
		return nil
	}

	listener, err := a.station.Listen(ctx, settings.Listen)
	if errors.Is(err, syscall.EADDRINUSE) {
		const format = "%s is already in use; stop what is using it, or choose another port for --bmp"
		return fmt.Errorf(format, settings.Listen)
	}
	if err != nil {
		return fmt.Errorf("bmp.listen (--bmp): %w", err)
	}
	a.inBackground(func(ctx context.Context) { a.station.Serve(ctx, listener) })
	return nil
}

// startDemoRouter returns when the station has the router's table.
func (a *App) startDemoRouter() error {
	routerEnd, stationEnd := net.Pipe()
	a.inBackground(func(ctx context.Context) { a.station.ServeSynthetic(ctx, stationEnd, demo.RouterAddr) })
	if err := demo.SendRouterTable(routerEnd); err != nil {
		return err
	}
	a.inBackground(func(ctx context.Context) { demo.KeepRouterBusy(ctx, routerEnd) })
	return nil
}

// BMPAddress returns the address and port at which routers are accepted, or "".
func (a *App) BMPAddress() string {
	if a.station == nil {
		return ""
	}
	return a.station.Status().Address
}

// stationLock is held by a server with routers, which writes its URL beside it.
func (a *App) stationLock(number int) (lock *leader.Lock, urlPath string) {
	lock = leader.New(a.config.DataDir, "station-"+strconv.Itoa(number))
	return lock, lock.Path() + ".url"
}

// advertiseStation lets commands on this data directory find the server.
func (a *App) advertiseStation(listener net.Listener) {
	if a.station == nil {
		return
	}
	for number := range maxStations {
		lock, urlPath := a.stationLock(number)
		isOurs, err := lock.Lead()
		if !isOurs {
			continue
		}
		a.closers = append(a.closers, func() error {
			_ = os.Remove(urlPath) // Without the lock, it would not be read.
			lock.Release()
			return nil
		})
		if err := errors.Join(err, os.WriteFile(urlPath, []byte(a.localURL(listener)), 0o644)); err != nil {
			a.log.Warn("commands will need --remote to reach the routers", "error", err)
		}
		return
	}
}

// localURL returns where a command on this machine reaches the server.
func (a *App) localURL(listener net.Listener) string {
	address, ok := listener.Addr().(*net.TCPAddr)
	switch {
	case !ok:
		return ""
	case a.UsesTLS(): // The certificate is for its public name.
		return a.publicURL(address.Port)
	case address.IP.IsUnspecified():
		return "http://127.0.0.1:" + strconv.Itoa(address.Port)
	default:
		return "http://" + address.String()
	}
}

// StationURLs returns the URLs of the servers that run on the data directory and accept routers.
func (a *App) StationURLs() (urls []string) {
	for number := range maxStations {
		lock, urlPath := a.stationLock(number)
		if url, err := os.ReadFile(urlPath); err == nil && len(url) > 0 && lock.IsHeld() {
			urls = append(urls, string(url))
		}
	}
	return urls
}

// KnownRouters returns the names of the routers that are configured or have a record.
func (a *App) KnownRouters() []string {
	return slices.AppendSeq(record.Routers(record.Dir(a.config.DataDir)), maps.Values(a.config.BMP.Names))
}

// DataDir returns the data directory.
func (a *App) DataDir() string { return a.config.DataDir }
