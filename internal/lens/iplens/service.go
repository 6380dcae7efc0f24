package iplens

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/text/charset"
)

const (
	serviceTimeout = 5 * time.Second
	maxReplySize   = 64 << 10
)

// askService returns the address that the service sees this host at, and what
// it says of the route.
func (l Lens) askService(ctx context.Context) (netip.Addr, api.IPInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, serviceTimeout)
	defer cancel()
	body, err := l.fetchReply(ctx)
	switch {
	case err != nil && ctx.Err() != nil:
		err = fmt.Errorf("the service did not answer within %v", serviceTimeout)
	case len(body) > maxReplySize:
		err = fmt.Errorf("the reply is larger than %d bytes", maxReplySize)
	case err == nil:
		return parseReply(string(body))
	}
	return netip.Addr{}, api.IPInfo{}, err
}

func (l Lens) fetchReply(ctx context.Context) ([]byte, error) {
	source, err := l.Fetcher.Open(ctx, l.PublicURL, nil) // the operator chose it
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return io.ReadAll(io.LimitReader(charset.NewReader(source), maxReplySize+1))
}

var serviceStates = map[string]api.RPKIState{
	"valid": api.RPKIStateValid, "invalid": api.RPKIStateInvalid, "unknown": api.RPKIStateNotFound,
}

// parseReply reads a bare address, or JSON with an "ip" and perhaps BGPKIT's "asn".
func parseReply(body string) (addr netip.Addr, info api.IPInfo, err error) {
	var reply struct {
		IP string `json:"ip"`
	}
	if json.Unmarshal([]byte(body), &reply) != nil {
		reply.IP = strings.TrimSpace(body)
	}
	if addr, err = bgp.ParseAddr(reply.IP); err != nil {
		return addr, info, errors.New("the reply holds no IP address")
	}
	// Apart, since other services give "asn" another shape.
	var bgpkit struct {
		Route struct {
			ASN     *uint32      `json:"asn"`
			Name    string       `json:"name"`
			Country string       `json:"country"`
			Prefix  netip.Prefix `json:"prefix"`
			RPKI    string       `json:"rpki"`
		} `json:"asn"`
	}
	if r := &bgpkit.Route; json.Unmarshal([]byte(body), &bgpkit) == nil && r.Prefix.Contains(addr) {
		info = api.IPInfo{ASN: r.ASN, ASName: r.Name, Country: r.Country, Prefix: r.Prefix.String(), RPKI: serviceStates[r.RPKI]}
	}
	return addr, info, nil
}
