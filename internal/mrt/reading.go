package mrt

import "errors"

// Some collectors log path IDs under a subtype that has none, and others log an
// ADD-PATH subtype for a family that has none. Nothing in a list of prefixes says
// which it is, so this file reads a list both ways and chooses. The rules are in
// docs/reference/mrt.md.

var (
	errUndeclaredPathIDs = errors.New(
		"a list of prefixes seems to hold path IDs, which the record's subtype does not declare")
	errMissingPathIDs = errors.New(
		"a list of prefixes seems to lack the path IDs that the record's subtype declares")
	errRepeatedDefault = errors.New(
		"a list of prefixes repeats the default route, as if it held path IDs that the session does not have")
)

const (
	pathIDSize = 4

	// shortestUsualPrefix is the length below which only default routes are seen in practice.
	shortestUsualPrefix = 8
)

// reading is what a list holds if it is read with path IDs, or without.
type reading struct {
	err       error // what stopped the reading before the end of the list
	size      int   // of the whole prefixes before that
	usualSize int   // of those before the first that a misreading is likely to have made

	prefixes      int
	defaultRoutes int
	withIDs       bool
	hostBitsSet   bool // a prefix has bits set past its length
	veryShort     bool // a prefix other than a default route is shorter than shortestUsualPrefix
	largeID       bool // an ID is 2^24 or more, as is any prefix but a default route that is taken for one
}

// read reads the list with or without path IDs. In a list that is known to be
// cut, a last prefix that is not whole is no error.
func (n *nlri) read(withIDs bool) reading {
	startsLarge := withIDs && n.wire[0] != 0
	r := reading{withIDs: withIDs, largeID: startsLarge}
	usual := true
	for r.size < len(n.wire) {
		at := r.size
		if withIDs {
			at = min(at+pathIDSize, len(n.wire))
		}
		b := n.wire[at:]
		size, err := prefixSize(b, n.family.afi)
		if err != nil {
			if !n.cut || !errors.Is(err, errPrefixCut) {
				r.err = err
			}
			break
		}

		if withIDs && !startsLarge && n.wire[r.size] != 0 {
			r.largeID = true
			usual = false
		}
		bits := b[0]
		if bits == 0 {
			r.defaultRoutes++
			usual = false
		} else if bits < shortestUsualPrefix {
			r.veryShort = true
			usual = false
		}
		if usedBits := bits % 8; usedBits != 0 && b[size-1]<<usedBits != 0 {
			r.hostBitsSet = true
			usual = false
		}
		r.prefixes++
		r.size = at + size
		if usual {
			r.usualSize = r.size
		}
	}
	return r
}

// fits reports whether a router could have sent the list as it was read. Only
// path IDs give a reason to repeat the default route.
func (r *reading) fits() bool { return r.err == nil && (r.withIDs || r.defaultRoutes <= 1) }

// clean reports whether the reading fits and has no bits set past a length.
func (r *reading) clean() bool { return r.fits() && !r.hostBitsSet }

// usual reports whether nothing in the reading hints at a misreading.
func (r *reading) usual() bool { return r.err == nil && r.usualSize == r.size && !r.largeID }

// isUsual reports whether the list is whole and usual as its subtype says to read it.
// Nearly every list is, so this does without the details that read gathers.
func (n *nlri) isUsual() bool {
	maxBits := 8 * addrSize(n.family.afi)
	b := n.wire
	for len(b) > 0 {
		if n.addPath {
			if len(b) <= pathIDSize || b[0] != 0 {
				return false
			}
			b = b[pathIDSize:]
		}
		bits := int(b[0])
		last := (bits + 7) / 8
		if bits < shortestUsualPrefix || bits > maxBits || last >= len(b) {
			return false
		}
		paddingMask := byte(1)<<(8*last-bits) - 1
		if b[last]&paddingMask != 0 {
			return false
		}
		b = b[last+1:]
	}
	return true
}

// chooseReading sets addPath to the way in which the list is to be read, and
// shortens the list to its sound prefixes. An error says why some were lost.
func (n *nlri) chooseReading(known *pathIDContext) error {
	peer := known.peer[n.family.index()]
	if !peer.has(shownAs(!n.addPath)) && n.isUsual() {
		return nil
	}

	stated := n.read(n.addPath)
	if known.certain {
		return n.keepStated(&stated)
	}
	other := n.read(!n.addPath)
	c := choice{list: n, known: known, peer: peer, stated: &stated, other: &other}
	chosen := c.choose()
	if chosen == nil {
		n.wire = nil
		return c.doubt()
	}
	n.addPath = chosen.withIDs
	if chosen.fits() && !n.endInDoubt {
		n.wire = n.wire[:chosen.size]
		return nil
	}

	// The damage may start before the place where it shows, so an unusual prefix is
	// believed only if the list is merely short and the peer is known to write it this way.
	onlyShort := errors.Is(chosen.err, errPrefixCut) && !chosen.hostBitsSet && chosen.defaultRoutes <= 1
	if onlyShort && peer.only(shownAs(chosen.withIDs)) && !n.endInDoubt {
		n.wire = n.wire[:chosen.size]
	} else {
		n.wire = n.wire[:chosen.usualSize]
	}
	if chosen.err == nil && !chosen.fits() {
		return errUndeclaredPathIDs
	}
	return chosen.err
}

// keepStated shortens a list whose form is certain to its sound prefixes.
func (n *nlri) keepStated(stated *reading) error {
	if stated.fits() && !n.endInDoubt {
		n.wire = n.wire[:stated.size]
		return nil
	}
	n.wire = n.wire[:stated.usualSize]
	if stated.err == nil && !stated.fits() {
		return errRepeatedDefault
	}
	return stated.err
}

// choice is a list whose stated reading is in doubt. Its methods return the
// reading to use, or nil if either might invent routes.
type choice struct {
	list          *nlri
	known         *pathIDContext
	peer          shown // by this peer, in the list's family
	stated, other *reading
}

func (c *choice) choose() *reading {
	stated, other := c.stated, c.other
	switch {
	case stated.usual() && !c.peer.has(shownAs(other.withIDs)):
		return stated // it is cut, and otherwise usual
	case c.known.ownRecord && stated.clean() && stated.prefixes == 1:
		return stated
	case stated.fits() && other.fits() && stated.withIDs:
		return c.bothFitUnderAddPath(stated, other)
	case stated.fits() && other.fits():
		return c.bothFitUnderPlain(stated, other)
	case stated.fits() && (stated.usual() || !c.peerShowsOnly(other)):
		return stated
	case other.fits():
		return c.onlyOtherFits()
	case c.peerShowsOnly(other):
		return other
	case stated.withIDs && c.list.wire[0] != 0 && other.size > 0 && !c.peer.has(shownLargeIDs):
		return nil // what looks like a large ID may be the first prefix of a damaged list
	default:
		return stated
	}
}

func (c *choice) peerShowsOnly(r *reading) bool { return c.peer.only(shownAs(r.withIDs)) }

// bothFitUnderPlain chooses for a subtype without ADD-PATH.
func (c *choice) bothFitUnderPlain(plain, ids *reading) *reading {
	file := c.known.file
	switch {
	case c.peerShowsOnly(plain):
		if ids.usual() && (plain.hostBitsSet || plain.veryShort) {
			return nil // besides starting with a default route
		}
		return plain
	case c.peerShowsOnly(ids):
		if ids.largeID && !c.peer.has(shownLargeIDs) && plain.usual() {
			return nil // the peer has either stopped sending IDs or begun to send large ones
		}
		return ids
	case ids.largeID && c.list.wire[0] != 0:
		// Any even number of /24s gets here, so it takes more than a fit to doubt the subtype.
		oddTwice := plain.hostBitsSet && plain.defaultRoutes > 0
		if oddTwice || (!plain.usual() && ids.clean() && file.undeclaredIDs) {
			return nil
		}
		return plain
	case plain.hostBitsSet:
		return nil
	case ids.hostBitsSet, ids.largeID:
		return plain
	case file.manyPlainPeers && !file.undeclaredIDs && !plain.veryShort:
		return plain
	default:
		return nil // it starts with a default route, or with the first byte of an ID
	}
}

// bothFitUnderAddPath chooses for an ADD-PATH subtype.
func (c *choice) bothFitUnderAddPath(ids, plain *reading) *reading {
	file := c.known.file
	switch {
	case c.peerShowsOnly(ids):
		return ids
	case c.peerShowsOnly(plain):
		if plain.hostBitsSet && ids.usual() {
			return nil
		}
		return plain
	case plain.hostBitsSet:
		return ids
	case !ids.largeID:
		if ids.hostBitsSet || file.missingIDs {
			return nil
		}
		return ids
	case file.largeIDs:
		if ids.hostBitsSet || file.missingIDs {
			return nil
		}
		return ids
	}

	// FRR chooses the subtype by the family of the session's addresses, so for the
	// other family the subtype says nothing.
	subtypeInDoubt := file.missingIDs || c.list.family.afi != c.known.sessionAFI
	if subtypeInDoubt && !plain.veryShort && !c.list.cut {
		return plain
	}
	return nil
}

// onlyOtherFits tells a list under the wrong subtype from a damaged one that
// fits the other reading by luck.
func (c *choice) onlyOtherFits() *reading {
	stated, other := c.stated, c.other
	if c.peerShowsOnly(other) {
		return other
	}
	if other.withIDs {
		startsWithTwoZeros := len(c.list.wire) >= 2 && be16(c.list.wire) == 0
		switch {
		case other.hostBitsSet, other.largeID && c.peerShowsOnly(stated):
			return stated
		case other.largeID, c.peerShowsOnly(stated) && !startsWithTwoZeros:
			return nil
		default:
			return other
		}
	}
	switch {
	case other.hostBitsSet && !stated.largeID, c.list.wire[0] == 0 && c.peerShowsOnly(stated):
		return stated
	case other.hostBitsSet, c.list.cut, c.peer.has(shownLargeIDs):
		return nil
	default:
		return other
	}
}

// doubt returns the reason for a list of which no reading can be trusted.
func (c *choice) doubt() error {
	switch {
	case c.stated.err != nil:
		return c.stated.err
	case c.stated.withIDs:
		return errMissingPathIDs
	default:
		return errUndeclaredPathIDs
	}
}
