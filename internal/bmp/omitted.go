package bmp

import (
	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// omissions finds the UPDATEs that lack the path IDs which their session agreed on. FRR 8.4 sends
// only such UPDATEs, and GoBGP 3.10 some. Each has a single prefix.
type omissions struct {
	trial   *mrt.MessageDecoder
	message mrt.Message
	routes  int          // in the last trial
	family  mrt.Families // of the last of those
	seen    bool         // the router has sent one that could not be read with path IDs
}

// lacksPathIDs reports whether a message is to be read without the path IDs that it should have. It must then be one
// sound route. Until the router has shown that it leaves them out, the message must also be damaged with them.
func (o *omissions) lacksPathIDs(message mrt.Message) bool {
	if message.PathIDs == 0 {
		return false
	}
	o.message = message
	if !o.seen && !mrt.IsDamage(o.try()) {
		return false
	}
	o.message.PathIDs = 0
	if o.try() != nil || o.routes != 1 || o.family&message.PathIDs == 0 {
		return false
	}
	o.seen = true
	return true
}

func (o *omissions) try() error {
	if o.trial == nil {
		o.trial = mrt.NewMessageDecoder(o.count)
	}
	o.routes = 0
	return o.trial.Decode(&o.message)
}

func (o *omissions) count(e *bgp.Element) {
	o.routes++
	afi, safi := uint16(1), uint8(1)
	if e.Prefix.Addr().Is6() {
		afi = 2
	}
	if e.Multicast {
		safi = 2
	}
	o.family = mrt.FamilyOf(afi, safi)
}
