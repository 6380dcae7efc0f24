package station

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"monocle/internal/bmp"
)

// maxAbsent bounds the routers that are remembered after they have left.
const maxAbsent = 1000

// identity is what tells one router from another.
type identity struct {
	addr    netip.Addr // invalid for a router that is known only from its record
	sysName string
	bgpID   uint32 // 0 until a Peer Up shows it
}

// isAlike reports whether only their BGP IDs could tell two routers apart.
func (i identity) isAlike(other identity) bool {
	return i.addr == other.addr && i.sysName == other.sysName
}

// router is a name, and the router that has it. The name stays that router's
// while it is away. Its fields are guarded by Station.mu.
type router struct {
	name string
	identity
	isConfigured bool
	session      *session  // nil while it is not connected
	since        time.Time // zero if it has not connected to this process
	lastError    string
}

// needsBGPID reports whether a new connection could be more than one router.
func (s *Station) needsBGPID(id identity) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	alike := s.alike(id)
	return len(alike) > 1 || (len(alike) == 1 && alike[0].session != nil && alike[0].bgpID != 0)
}

func (s *Station) alike(id identity) (alike []*router) {
	for _, r := range s.sortedRouters() {
		if r.isAlike(id) {
			alike = append(alike, r)
		}
	}
	return alike
}

func (s *Station) sortedRouters() []*router {
	return slices.SortedFunc(maps.Values(s.routers), func(a, b *router) int { return cmp.Compare(a.name, b.name) })
}

// register gives a session its router's name. If the router still has a session, that one is dead, and is ended first.
func (s *Station) register(session *session, id identity) (name string, err error) {
	for {
		name, lingering, err := s.tryRegister(session, id)
		if lingering == nil {
			return name, err
		}
		lingering.end(errReplaced)
		<-lingering.ended
	}
}

func (s *Station) tryRegister(session *session, id identity) (name string, lingering *session, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.sameRouter(id)
	if r != nil && r.session != nil {
		return "", r.session, nil
	}
	if s.countConnected() >= s.options.Routers && !session.isSynthetic {
		return "", nil, fmt.Errorf("%d routers are connected, which is bmp.max_routers", s.options.Routers)
	}
	if r == nil {
		r = s.freeName(id)
	}

	left := r.since
	id.bgpID = cmp.Or(id.bgpID, r.bgpID)
	r.identity = id
	r.session = session
	r.since = time.Now()
	s.tellOfArrival(r, left)
	return r.name, nil, nil
}

// sameRouter returns the known router that a connection is from, or nil.
func (s *Station) sameRouter(id identity) *router {
	alike := s.alike(id)
	likeliestFirst := []func(*router) bool{
		func(r *router) bool { return id.bgpID != 0 && r.bgpID == id.bgpID },
		func(r *router) bool { return r.session == nil },
		func(r *router) bool { return id.bgpID == 0 || r.bgpID == 0 },
	}
	for _, matches := range likeliestFirst {
		if i := slices.IndexFunc(alike, matches); i >= 0 {
			return alike[i]
		}
	}
	return nil
}

// freeName returns a name for a new router: the one that is configured, or else its own, or else its
// address. If that is another's, the address is added to it, and then a number.
func (s *Station) freeName(id identity) *router {
	address := bmp.SafeName(id.addr.String())
	if id.addr.Is6() {
		address = bmp.SafeName("ip6-" + id.addr.String())
	}
	wanted := cmp.Or(s.options.Names[id.addr], bmp.SafeName(id.sysName), address)
	name := wanted
	for attempt := 1; !s.isFree(name, id); attempt++ {
		suffix := "-" + address
		if attempt > 1 || wanted == address {
			suffix += "-" + strconv.Itoa(attempt)
		}
		name = bmp.SafeName(wanted[:min(len(wanted), bmp.MaxNameLength-len(suffix))] + suffix)
	}
	if name != wanted {
		s.options.Log.Warn("two routers have one name; name them in bmp.routers, so that each always gets the same",
			"name", wanted, "address", id.addr, "router", name)
	}
	if s.routers[name] == nil {
		s.forgetOldest()
		s.routers[name] = &router{name: name}
	}
	return s.routers[name]
}

func (s *Station) isFree(name string, id identity) bool {
	r := s.routers[name]
	return r == nil || (r.session == nil && (!r.addr.IsValid() || r.addr == id.addr))
}

func (s *Station) forgetOldest() {
	absent := slices.DeleteFunc(s.sortedRouters(), func(r *router) bool { return r.session != nil || r.isConfigured })
	if len(absent) >= maxAbsent {
		oldest := slices.MinFunc(absent, func(a, b *router) int { return a.since.Compare(b.since) })
		delete(s.routers, oldest.name)
	}
}

// countConnected leaves out a synthetic router.
func (s *Station) countConnected() (count int) {
	for _, r := range s.routers {
		if r.session != nil && !r.session.isSynthetic {
			count++
		}
	}
	return count
}

func (s *Station) setBGPID(name string, id uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.routers[name].bgpID = id
}

func (s *Station) unregister(name, cause string, tellFollowers bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.routers[name]
	r.session = nil
	r.since = time.Now()
	r.lastError = cause
	if tellFollowers {
		s.tellOfDeparture(r)
	}
}
