package demo

import (
	"context"
	"io"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/bmp/bmptest"
)

// RouterName is what the synthetic router calls itself.
const RouterName = "demo-router"

// RouterAddr is the address from which it seems to connect.
var RouterAddr = netip.MustParseAddr("192.0.2.254")

// routerASN is the router's AS, which has the collectors' peers as its providers.
const routerASN = 64510

// SendRouterTable writes the start of the router's BMP session. On a pipe, it returns
// when the reader has dealt with it.
func SendRouterTable(w io.Writer) error {
	session := bmptest.Initiation(RouterName)
	for _, peer := range peers {
		header := bmptest.Peer{Addr: peer.Addr.String(), ASN: peer.ASN}
		session = append(session, header.UpWith(bmptest.Open(routerASN), bmptest.Open(peer.ASN))...)
		for _, n := range networks {
			for _, prefix := range n.prefixes {
				e := event{peer: peer, prefix: netip.MustParsePrefix(prefix), path: path(peer.ASN, n.asn, 0)}
				session = append(session, e.monitoring()...)
			}
		}
	}
	if _, err := w.Write(session); err != nil {
		return err
	}
	_, err := w.Write(nil) // This waits for the next read.
	return err
}

// KeepRouterBusy writes the hour's updates over and over, as fast as the live feed plays them, until ctx ends or
// a write fails. It leaves out those of the first peer, so that every prefix always has a route.
func KeepRouterBusy(ctx context.Context, w io.Writer) {
	events := slices.DeleteFunc(updates(), func(e event) bool { return e.peer == peers[0] })
	first := slices.IndexFunc(events, func(e event) bool { return e.second >= firstSecond })
	hourBegan := time.Now().Add(-firstSecond * time.Second / speed)
	for {
		for _, e := range events[first:] {
			select {
			case <-time.After(time.Until(hourBegan.Add(time.Duration(e.second) * time.Second / speed))):
			case <-ctx.Done():
				return
			}
			if _, err := w.Write(e.monitoring()); err != nil {
				return
			}
		}
		first = 0
		hourBegan = time.Now()
	}
}

// monitoring returns the event as Route Monitoring messages, before and after a policy that refuses the hijack.
func (e event) monitoring() (messages []byte) {
	views := []byte{0, bmptest.PostPolicy}
	if e.prefix == hijacked {
		views = views[:1]
	}
	for _, flags := range views {
		peer := bmptest.Peer{Flags: flags, Addr: e.peer.Addr.String(), ASN: e.peer.ASN}
		if e.path == nil {
			messages = append(messages, peer.Withdraw(e.prefix.String())...)
		} else {
			messages = append(messages, peer.Announce(e.prefix.String(), e.path...)...)
		}
	}
	return messages
}
