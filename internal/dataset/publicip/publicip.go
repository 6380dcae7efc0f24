// Package publicip asks an outside service which address it sees this host at.
package publicip

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"monocle/internal/bgp"
	"monocle/internal/fetch"
	"monocle/internal/rpki"
	"monocle/internal/text/charset"
)

const (
	serviceTimeout = 5 * time.Second
	maxReplySize   = 64 << 10
)

// Reply is what the service said.
type Reply struct {
	Addr  netip.Addr
	Route *Route // nil unless the service named a route that covers Addr
}

// Route is the route to the address, as the service knows it.
type Route struct {
	Prefix  netip.Prefix
	ASN     *uint32
	Name    string
	Country string
	RPKI    *rpki.State
}

// Lookup asks the service at url. No access policy applies, so the URL must be the operator's own.
func Lookup(ctx context.Context, fetcher *fetch.Fetcher, url string) (Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, serviceTimeout)
	defer cancel()
	body, err := download(ctx, fetcher, url)
	switch {
	case err != nil && ctx.Err() != nil:
		return Reply{}, fmt.Errorf("the service did not answer within %v", serviceTimeout)
	case len(body) > maxReplySize:
		return Reply{}, fmt.Errorf("the reply is larger than %d bytes", maxReplySize)
	case err != nil:
		return Reply{}, err
	}
	return parseReply(body)
}

func download(ctx context.Context, fetcher *fetch.Fetcher, url string) ([]byte, error) {
	source, err := fetcher.Open(ctx, url, nil)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return io.ReadAll(io.LimitReader(charset.NewReader(source), maxReplySize+1))
}

// parseReply reads a bare address, or JSON with an "ip" and perhaps BGPKIT's "asn".
func parseReply(body []byte) (Reply, error) {
	var reply struct {
		IP string `json:"ip"`
	}
	if err := json.Unmarshal(body, &reply); err != nil {
		reply.IP = strings.TrimSpace(string(body))
	}
	addr, err := bgp.ParseAddr(reply.IP)
	if err != nil {
		return Reply{}, errors.New("the reply holds no IP address")
	}
	return Reply{Addr: addr, Route: parseRoute(body, addr)}, nil
}

var rpkiStates = map[string]rpki.State{"valid": rpki.Valid, "invalid": rpki.Invalid, "unknown": rpki.NotFound}

// parseRoute reads BGPKIT's "asn" member, or returns nil. It is decoded apart
// from the address, because other services give that member another shape.
func parseRoute(body []byte, addr netip.Addr) *Route {
	var reply struct {
		Route struct {
			ASN     *uint32      `json:"asn"`
			Name    string       `json:"name"`
			Country string       `json:"country"`
			Prefix  netip.Prefix `json:"prefix"`
			RPKI    string       `json:"rpki"`
		} `json:"asn"`
	}
	if err := json.Unmarshal(body, &reply); err != nil {
		return nil
	}
	stated := reply.Route
	if !stated.Prefix.Contains(addr) {
		return nil
	}
	route := &Route{Prefix: stated.Prefix, ASN: stated.ASN, Name: stated.Name, Country: stated.Country}
	if state, ok := rpkiStates[stated.RPKI]; ok {
		route.RPKI = &state
	}
	return route
}
