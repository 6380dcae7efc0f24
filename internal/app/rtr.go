package app

import (
	"fmt"
	"net"
	"strconv"

	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/fetch"
	"monocle/internal/rpki/rtr"
)

// rtrOptions returns how validators are asked.
func (a *App) rtrOptions() rpkidata.RTROptions {
	cfg := a.config.RPKI
	options := rpkidata.RTROptions{NoFallback: cfg.RTRNoFallback, Timeout: cfg.RTRTimeout}
	if cfg.RTRHost != "" {
		options.Endpoint = rtr.Scheme + net.JoinHostPort(cfg.RTRHost, strconv.Itoa(cfg.RTRPort))
	}
	return options
}

// rpkiFollower returns what follows the configured validators in a server, or nil if there are none.
func (a *App) rpkiFollower(options Options) (dataset.FollowFunc, error) {
	follower := rpkidata.Follower{RTR: a.rtrOptions(), Prepare: a.mirror.FollowRPKIDelta}
	locations := follower.Locations(a.config.RPKI.From)
	if !options.Serving || len(locations) == 0 {
		return nil, nil
	}
	for _, location := range locations {
		if _, err := rtr.Address(location); err != nil {
			return nil, fmt.Errorf("cannot follow %s: %w", fetch.Redact(location), err)
		}
	}
	return follower.Follow, nil
}
