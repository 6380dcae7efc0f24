package bmp

import (
	"errors"
	"fmt"
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// MaxPeers is how many peers a Decoder keeps track of at once.
const MaxPeers = 1<<16 - 1

var (
	errShort        = errors.New("the message ends before its fields do")
	errTooManyPeers = fmt.Errorf("the router has more than %d peers", MaxPeers)
)

// Handler takes what a Decoder finds. Whatever a pointer leads to is valid only during the call.
type Handler interface {
	// StateChange says that a peer enters or leaves a table. It enters (New is Established)
	// just before its first route there, with or without a Peer Up, so a table that gets no
	// route is never mentioned. On a Peer Down it leaves (New is Idle) each table that it entered.
	StateChange(table Table, change bgp.StateChange)
	// Element takes one announcement or withdrawal.
	Element(table Table, e *bgp.Element)
	// Update follows the elements of each UPDATE that had any, with the message itself.
	Update(table Table, message *mrt.Message)
}

// PeerHandler is a Handler that also wants each Peer Up and Peer Down, whether or not the peer has routes.
type PeerHandler interface {
	PeerChange(change PeerChange)
}

// PeerChange is a Peer Up or a Peer Down. Routers repeat both.
type PeerChange struct {
	Time     int64 // microseconds since the Unix epoch
	Instance Instance
	Peer     bgp.Peer
	Up       bool
	Reason   string // why it went down
}

// Router is what a router has said of itself. Its texts are as they were sent.
type Router struct {
	Name        string // sysName
	Description string // sysDescr
	ASN         uint32 // 0 until a Peer Up or a Loc-RIB shows it
	BGPID       uint32 // 0 until a Peer Up of the global instance shows it
	// Termination is the reason in its Termination message, and "" until it sends one.
	Termination string
}

// Counts says what a Decoder has seen.
type Counts struct {
	Messages      int64
	Elements      int64
	OtherFamilies int64 // UPDATEs with routes that are not plain IPv4 or IPv6
	// OmittedPathIDs counts the UPDATEs that lack the path IDs which their session agreed on.
	OmittedPathIDs int64
	Statistics     int64 // Statistics Reports
	Mirrored       int64 // Route Mirroring messages, which change no table
	UnknownTypes   int64 // messages, or peers, of a type that is ignored (RFC 7854 §4.1)
}

// Decoder decodes the messages of one connection, in order. It allocates nothing for a route.
type Decoder struct {
	handler Handler
	updates *mrt.MessageDecoder
	router  Router
	counts  Counts

	omissions omissions

	sessions map[sessionKey]*session
	ownASNs  map[Instance]uint32

	// These describe the message that is being decoded.
	table   Table
	session *session
	message mrt.Message
}

// sessionKey identifies a peer in all of its views. A Loc-RIB is a peer of its own (RFC 9069 §5).
type sessionKey struct {
	instance Instance
	addr     netip.Addr
	locRIB   bool
}

type session struct {
	key     sessionKey
	pathIDs pathIDs
	entered [viewCount]bool
	asns    [viewCount]uint32 // with which the peer entered each view
}

// NewDecoder returns a Decoder for a new connection.
func NewDecoder(handler Handler) *Decoder {
	d := &Decoder{handler: handler, sessions: map[sessionKey]*session{}, ownASNs: map[Instance]uint32{}}
	d.updates = mrt.NewMessageDecoder(d.element)
	return d
}

// Router returns what the router has said of itself so far.
func (d *Decoder) Router() Router { return d.router }

// Counts returns the counts so far.
func (d *Decoder) Counts() Counts { return d.counts }

// Decode decodes a message from a Reader. Its routes and changes get the time of arrival, in
// microseconds since the Unix epoch; if that is 0, they get the router's own time. An error
// means that the message is malformed. Its sound routes have been delivered even so.
func (d *Decoder) Decode(message []byte, arrival int64) error {
	if err := d.decode(message, arrival); mrt.IsDamage(err) {
		return err
	}
	return nil
}

// decode is Decode, but it also returns the error for routes of another family.
func (d *Decoder) decode(message []byte, arrival int64) error {
	if len(message) < headerSize {
		return errShort
	}
	d.counts.Messages++
	kind := TypeOf(message)
	body := message[headerSize:]
	switch {
	case kind == TypeInitiation:
		return describe(kind, d.router.readInitiation(body))
	case kind == TypeTermination:
		return describe(kind, d.router.readTermination(body))
	case kind > TypeRouteMirroring:
		d.counts.UnknownTypes++
		return nil
	case len(body) < peerHeaderSize:
		return describe(kind, errShort)
	}

	header := (*peerHeader)(body)
	body = body[peerHeaderSize:]
	if !header.isKnownType() {
		d.counts.UnknownTypes++
		return mrt.Unsupported(fmt.Sprintf("peers of type %d", header.peerType()))
	}
	if arrival != 0 {
		d.message.Time = arrival
	} else if stated := header.time(); stated != 0 {
		d.message.Time = stated // A router may leave the time out, and then the last one stands.
	}

	switch kind {
	case TypeRouteMonitoring:
		return describe(kind, d.routeMonitoring(header, body))
	case TypePeerUp:
		return describe(kind, d.peerUp(header, body))
	case TypePeerDown:
		return describe(kind, d.peerDown(header, body))
	case TypeStatistics:
		d.counts.Statistics++
		return describe(kind, checkStatistics(body))
	default:
		d.counts.Mirrored++
		return describe(kind, eachTLV(body, func(uint16, []byte) {}))
	}
}

// describe adds the type of a malformed message to its error.
func describe(kind Type, err error) error {
	if !mrt.IsDamage(err) {
		return err
	}
	names := [...]string{
		"Route Monitoring", "Statistics Report", "Peer Down", "Peer Up", "Initiation", "Termination", "Route Mirroring",
	}
	return fmt.Errorf("a bad %s message: %w", names[kind], err)
}

func (d *Decoder) routeMonitoring(header *peerHeader, update []byte) error {
	if err := d.findSession(header); err != nil {
		return err
	}
	d.table = Table{Instance: d.session.key.instance, View: header.view()}
	d.message.Peer = d.peerOf(header)
	d.message.AS4 = header.hasAS4Paths()
	d.message.PathIDs = d.session.pathIDs.of(d.table.View)
	d.message.Wire = update
	if d.omissions.lacksPathIDs(d.message) {
		d.message.PathIDs = 0
		d.counts.OmittedPathIDs++
	}

	before := d.counts.Elements
	err := d.updates.Decode(&d.message)
	if d.counts.Elements > before {
		d.handler.Update(d.table, &d.message)
	}
	if err != nil && !mrt.IsDamage(err) {
		d.counts.OtherFamilies++
	}
	return err
}

func (d *Decoder) element(e *bgp.Element) {
	if view := d.table.View; !d.session.entered[view] {
		d.session.entered[view] = true
		up := bgp.StateChange{Time: e.Time, Peer: e.Peer, Old: bgp.OpenConfirm, New: bgp.Established}
		d.handler.StateChange(d.table, up)
	}
	d.session.asns[d.table.View] = e.Peer.ASN
	d.counts.Elements++
	d.handler.Element(d.table, e)
}

// findSession sets d.session. A peer that had no Peer Up gets one without path IDs.
func (d *Decoder) findSession(header *peerHeader) error {
	key := header.sessionKey()
	if d.session != nil && d.session.key == key {
		return nil
	}
	found := d.sessions[key]
	if found == nil {
		if len(d.sessions) == MaxPeers {
			return errTooManyPeers
		}
		found = &session{key: key}
		d.sessions[key] = found
	}
	d.session = found
	if key.locRIB {
		d.learnOwnASN(key.instance, header.asn())
	}
	return nil
}

// learnOwnASN keeps the first AS number that the router shows, so that its own routes keep theirs.
func (d *Decoder) learnOwnASN(instance Instance, asn uint32) {
	if asn == 0 || d.ownASNs[instance] != 0 || len(d.ownASNs) == MaxPeers {
		return
	}
	d.ownASNs[instance] = asn
	if d.router.ASN == 0 || instance.Kind == GlobalInstance {
		d.router.ASN = asn
	}
}

// peerOf returns the header's peer. A router may give its own routes the peer AS 0. They get
// the router's AS, since that is the origin of a route with an empty path.
func (d *Decoder) peerOf(header *peerHeader) bgp.Peer {
	peer := bgp.Peer{Addr: header.addr(), ASN: header.asn()}
	if peer.ASN == 0 {
		peer.ASN = d.ownASNs[header.instance()]
	}
	if peer.ASN == 0 {
		peer.ASN = d.router.ASN
	}
	return peer
}

// peerUp learns how the peer's UPDATEs are encoded. It ends no routes, because routers send one
// Peer Up for each view of a session, and for each family of a Loc-RIB.
func (d *Decoder) peerUp(header *peerHeader, body []byte) error {
	const localEndSize = 20 // an address and two ports
	if len(body) < localEndSize {
		return errShort
	}
	sent, rest, err := cutOpen(body[localEndSize:])
	if err != nil {
		return fmt.Errorf("the OPEN that was sent: %w", err)
	}
	var received open
	if !header.isLocRIB() { // whose second OPEN only repeats the first
		received, _, err = cutOpen(rest)
		if err != nil {
			return fmt.Errorf("the OPEN that was received: %w", err)
		}
	}
	if err := d.findSession(header); err != nil {
		return err
	}

	if header.isLocRIB() {
		d.session.pathIDs.addLocRIB(sent)
	} else {
		d.session.pathIDs = negotiate(sent, received)
	}
	d.learnOwnASN(header.instance(), sent.asn)
	if d.router.BGPID == 0 && header.instance().Kind == GlobalInstance {
		d.router.BGPID = sent.bgpID
	}
	d.reportPeer(header, PeerChange{Up: true})
	return nil
}

func (d *Decoder) peerDown(header *peerHeader, body []byte) error {
	key := header.sessionKey()
	d.endSession(key)
	if !key.locRIB && !key.addr.IsUnspecified() {
		// RFC 9069 has no address here, but a router may name the peer that a chosen route came from.
		key.locRIB = true
		d.endSession(key)
	}
	if len(body) == 0 {
		return errShort
	}
	d.reportPeer(header, PeerChange{Reason: peerDownReason(body)})
	return nil
}

func (d *Decoder) endSession(key sessionKey) {
	ended := d.sessions[key]
	if ended == nil {
		return
	}
	delete(d.sessions, key)
	d.session = nil
	for view := range viewCount {
		if ended.entered[view] {
			peer := bgp.Peer{Addr: key.addr, ASN: ended.asns[view]}
			down := bgp.StateChange{Time: d.message.Time, Peer: peer, Old: bgp.Established, New: bgp.Idle}
			d.handler.StateChange(Table{Instance: key.instance, View: view}, down)
		}
	}
}

func (d *Decoder) reportPeer(header *peerHeader, change PeerChange) {
	if handler, ok := d.handler.(PeerHandler); ok {
		change.Time = d.message.Time
		change.Instance = header.instance()
		change.Peer = d.peerOf(header)
		handler.PeerChange(change)
	}
}
