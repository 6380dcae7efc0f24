package mrt

import "monocle/internal/bgp"

// shown is what a peer's lists of prefixes have proved, for one family and one kind of subtype.
type shown uint8

const (
	shownPlain    shown = 1 << iota // a list without path IDs
	shownIDs                        // a list with them
	shownLargeIDs                   // an ID of 2^24 or more
	shownEarlier                    // all of that was in an earlier session, so the next proof replaces it
)

func shownAs(withIDs bool) shown {
	if withIDs {
		return shownIDs
	}
	return shownPlain
}

func (s shown) has(what shown) bool { return s&what != 0 }

// only reports whether the peer has shown form, which is shownPlain or shownIDs, and not the other.
func (s shown) only(form shown) bool { return s&(shownPlain|shownIDs) == form }

// fileShown is what all the peers of a file have proved.
type fileShown struct {
	undeclaredIDs  bool // path IDs under a subtype without them
	missingIDs     bool // none under an ADD-PATH subtype
	largeIDs       bool
	manyPlainPeers bool // at least manyPeers agree with a subtype without ADD-PATH
}

// pathIDContext is what is known of path IDs at one record. Workers decode chunks in
// any order, so the framer, which sees the records in file order, gathers it for them.
type pathIDContext struct {
	peer       [familyCount]shown
	file       fileShown
	sessionAFI uint16
	ownRecord  bool // it names no collector, like those of AppendUpdate, whose subtypes are right
	certain    bool // the session's OPENs said whether there are path IDs, so nothing is guessed
}

// beforePathIDs is the context of a record whose format is older than ADD-PATH.
var beforePathIDs = pathIDContext{peer: [familyCount]shown{shownPlain, shownPlain, shownPlain, shownPlain}}

const (
	// manyPeers is how many peers, counted once for each family, speak for a collector.
	manyPeers = 8

	// maxTrackedFeeds bounds the memory that a file of made-up peers can take.
	maxTrackedFeeds = 1 << 16
)

// pathIDTracker remembers which peers of a file send path IDs.
type pathIDTracker struct {
	feeds      map[uint64][familyCount]shown // by feedKey
	file       fileShown
	plainPeers int

	// recent is a cache of feeds, because a look-up in the map would cost a tenth of
	// decoding an update. A feed's place is the top byte of its key.
	recent [256]struct {
		key  uint64
		feed [familyCount]shown
	}
}

func (t *pathIDTracker) feed(key uint64) [familyCount]shown {
	cached := &t.recent[key>>56]
	if cached.key != key {
		cached.key = key
		cached.feed = t.feeds[key]
	}
	return cached.feed
}

// feedKey identifies the updates that go one way between a peer and the collector
// under one kind of subtype. A number is much quicker to look up than an address.
func feedKey(addr []byte, local, addPath bool) uint64 {
	const oddMultiplier = 0x9e3779b97f4a7c15
	var key uint64
	for ; len(addr) >= 4; addr = addr[4:] {
		key = (key ^ uint64(be32(addr))) * oddMultiplier
		key ^= key >> 32
	}
	key <<= 2
	if local {
		key |= 1
	}
	if addPath {
		key |= 2
	}
	return key
}

// observe learns from a BGP4MP record, and fills in what its decoder may rely on.
func (t *pathIDTracker) observe(h header, body []byte, known *pathIDContext) {
	if h.kind == typeBGP4MPET {
		body = body[min(4, len(body)):]
	}
	form, ok := formOf(h.subtype)
	if !ok {
		return
	}
	session, rest, err := cutSession(body, form.as4)
	if err != nil {
		return
	}
	addr := session.addr(firstEnd)
	if form.stateChange {
		t.endSession(addr)
		return
	}

	if session.isCertain() {
		*known = pathIDContext{certain: true}
		return
	}

	key := feedKey(addr, form.local, form.addPath)
	before := t.feed(key)
	after := before
	if len(rest) > messageHeaderSize && messageType(rest) == messageUpdate && messageLength(rest) == len(rest) {
		t.observeUpdate(rest[messageHeaderSize:], form.addPath, &after)
	}
	known.peer = before
	if after != before {
		t.remember(key, after)
		for i, s := range before {
			// With nothing else to go by, one list of an update speaks for the others.
			if s == 0 || s.has(shownEarlier) {
				known.peer[i] = after[i]
			}
		}
	}
	known.file = t.file
	known.sessionAFI = session.afi()
	known.ownRecord = session.lacksCollector()
}

func (t *pathIDTracker) remember(key uint64, feed [familyCount]shown) {
	if t.feeds == nil {
		t.feeds = make(map[uint64][familyCount]shown)
	}
	if _, ok := t.feeds[key]; ok || len(t.feeds) < maxTrackedFeeds {
		t.feeds[key] = feed
		t.recent[key>>56].key = key
		t.recent[key>>56].feed = feed
	}
}

// endSession notes that the peer may come back with other capabilities.
func (t *pathIDTracker) endSession(addr []byte) {
	for _, local := range [...]bool{false, true} {
		for _, addPath := range [...]bool{false, true} {
			key := feedKey(addr, local, addPath)
			feed, ok := t.feeds[key]
			if !ok {
				continue
			}
			for i := range feed {
				if feed[i] != 0 {
					feed[i] |= shownEarlier
				}
			}
			t.remember(key, feed)
		}
	}
}

func (t *pathIDTracker) observeUpdate(b []byte, addPath bool, feed *[familyCount]shown) {
	withdrawn, b, ok := cutLengthPrefixed(b)
	if !ok {
		return
	}
	attrs, announced, ok := cutLengthPrefixed(b)
	if !ok {
		return
	}
	ipv4 := &feed[ipv4Unicast.index()]
	agrees := shownAs(addPath)
	if hasNews(withdrawn, *ipv4, addPath) {
		t.learn(nlri{wire: withdrawn, family: ipv4Unicast, addPath: addPath}, ipv4)
	}
	if hasNews(announced, *ipv4, addPath) {
		t.learn(nlri{wire: announced, family: ipv4Unicast, addPath: addPath}, ipv4)
	} else if len(announced) > 0 && *ipv4 == agrees {
		// This is most updates. They seldom have another family too, and looking
		// for one would slow the only goroutine that frames.
		return
	}

	reach, unreach := bgp.FindMultiprotocol(attrs)
	if unreach.End != 0 && unreach.End <= len(attrs) {
		t.observeMultiprotocol(attrs[unreach.ValueStart:unreach.End], false, addPath, feed)
	}
	if reach.End != 0 && reach.End <= len(attrs) {
		t.observeMultiprotocol(attrs[reach.ValueStart:reach.End], true, addPath, feed)
	}
}

func (t *pathIDTracker) observeMultiprotocol(value []byte, isReach, addPath bool, feed *[familyCount]shown) {
	wire, family, err := multiprotocolPrefixes(value, isReach)
	if err != nil || !family.supported() {
		return
	}
	peer := &feed[family.index()]
	if hasNews(wire, *peer, addPath) {
		t.learn(nlri{wire: wire, family: family, addPath: addPath}, peer)
	}
}

// hasNews is false for a list that starts as expected, from a peer that has always agreed with the subtype.
func hasNews(wire []byte, peer shown, addPath bool) bool {
	if len(wire) == 0 {
		return false
	}
	startsLikeID := wire[0] == 0
	return peer != shownAs(addPath) || startsLikeID != addPath
}

// learn adds what a list proves to what its peer and the file have shown.
func (t *pathIDTracker) learn(n nlri, peer *shown) {
	proof := n.proof(*peer)
	if proof == 0 {
		return
	}
	if *peer == 0 && proof == shownPlain && !n.addPath {
		t.plainPeers++
		t.file.manyPlainPeers = t.plainPeers >= manyPeers
	}
	if peer.has(shownEarlier) {
		*peer = 0
	}
	*peer |= proof

	switch {
	case n.addPath && proof == shownPlain:
		t.file.missingIDs = true
	case !n.addPath && proof != shownPlain:
		t.file.undeclaredIDs = true
	}
	if proof.has(shownLargeIDs) {
		t.file.largeIDs = true
	}
}

// proof returns what the list proves about its peer, which is nothing if it reads well both ways.
func (n *nlri) proof(peer shown) shown {
	plain := n.read(false)
	ids := n.read(true)
	switch {
	case plain.clean() && !ids.fits():
		return shownPlain
	case plain.usual() && !n.addPath && !peer.has(shownIDs):
		return shownPlain
	case !ids.clean(), plain.clean(), plain.fits() && !n.addPath:
		return 0
	case !ids.largeID:
		return shownIDs
	case n.addPath || peer.only(shownIDs):
		return shownIDs | shownLargeIDs
	default:
		return 0 // damage to a plain list often reads as a large ID
	}
}
