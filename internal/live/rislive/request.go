package rislive

import (
	"net/netip"
	"slices"

	"github.com/go-json-experiment/json"

	"monocle/internal/bgp"
	"monocle/internal/bgp/param"
)

// encode returns the frame of a request.
func (r *request) encode() ([]byte, error) {
	type socketOptions struct {
		IncludeRaw  bool `json:"includeRaw"`
		Acknowledge bool `json:"acknowledge"`
	}
	var frame struct {
		Type string `json:"type"`
		Data struct {
			selector
			Prefixes []netip.Prefix `json:"prefix,omitempty"`
			Options  socketOptions  `json:"socketOptions,omitzero"`
		} `json:"data"`
	}
	frame.Data.selector = r.subscriptions[0].selector
	for _, sub := range r.subscriptions {
		if sub.Prefix.IsValid() {
			frame.Data.Prefixes = append(frame.Data.Prefixes, sub.Prefix)
		}
	}
	if r.unsubscribe {
		frame.Type = "ris_unsubscribe"
	} else {
		frame.Type = "ris_subscribe"
		frame.Data.Options = socketOptions{IncludeRaw: true, Acknowledge: true}
	}
	return json.Marshal(frame)
}

// An acknowledgement is the subscription that a ris_subscribe_ok repeats. It may name
// one prefix of a request or all, and whatever it leaves out is taken to agree.
type acknowledgement struct {
	Type     string             `json:"type"`
	Host     string             `json:"host"`
	Peer     string             `json:"peer"`
	Path     param.Text         `json:"path"`
	Require  string             `json:"require"`
	Prefixes param.List[string] `json:"prefix"`

	prefixes []netip.Prefix
}

// decodeAcknowledgement reads a frame, and reports whether it is a ris_subscribe_ok.
func decodeAcknowledgement(data []byte) (acknowledgement, bool) {
	var frame struct {
		Type string `json:"type"`
		Data struct {
			Subscription acknowledgement `json:"subscription"`
		} `json:"data"`
	}
	if json.Unmarshal(data, &frame) != nil || frame.Type != "ris_subscribe_ok" {
		return acknowledgement{}, false
	}
	ack := frame.Data.Subscription
	ack.Host, _ = CollectorName(ack.Host)
	if ack.Path == "null" {
		ack.Path = ""
	}
	for _, text := range ack.Prefixes {
		if prefix, err := bgp.ParsePrefix(text); err == nil {
			ack.prefixes = append(ack.prefixes, prefix)
		}
	}
	return ack, true
}

func (ack acknowledgement) fits(sub subscription) bool {
	agrees := func(repeated, asked string) bool { return repeated == "" || repeated == asked }
	peer, _ := bgp.ParseAddr(ack.Peer)
	return agrees(ack.Type, sub.Type) &&
		agrees(ack.Host, sub.Host) &&
		agrees(string(ack.Path), sub.Path) &&
		agrees(ack.Require, sub.Require) &&
		(!peer.IsValid() || peer == sub.Peer) &&
		(len(ack.prefixes) == 0 || slices.Contains(ack.prefixes, sub.Prefix))
}
