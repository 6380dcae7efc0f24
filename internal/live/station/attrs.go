package station

import (
	"monocle/internal/bgp"
	"monocle/internal/route"
	"monocle/internal/route/packed"
)

// held is a route's value in a table. It has no pointer, so the garbage collector does not look into the routes.
type held struct {
	attrs   uint32 // a handle of attrSets
	seconds uint32 // when the route last changed
}

// attrSets holds all that routes say besides their prefix and path ID, once for the routes that share
// it. A set is the body of a packed record with no prefixes. The zero attrSets is ready to use.
type attrSets struct {
	handles map[string]uint32
	sets    []attrSet // by handle; 0 is no handle
	free    []uint32
	bytes   int

	builder  packed.Builder
	stripped bgp.Attrs
	scratch  []byte
}

type attrSet struct {
	body string
	uses uint32
}

// acquire returns the handle for the attributes of an announcement. The caller must release it.
func (a *attrSets) acquire(e *bgp.Element) uint32 {
	body := a.pack(e)
	handle, known := a.handles[string(body)]
	if !known {
		handle = a.add(string(body))
	}
	a.retain(handle)
	return handle
}

func (a *attrSets) add(body string) uint32 {
	if a.handles == nil {
		a.handles = map[string]uint32{}
		a.sets = make([]attrSet, 1)
	}
	if len(a.free) == 0 {
		a.free = append(a.free, uint32(len(a.sets)))
		a.sets = append(a.sets, attrSet{})
	}
	handle := a.free[len(a.free)-1]
	a.free = a.free[:len(a.free)-1]
	a.sets[handle].body = body
	a.handles[body] = handle
	a.bytes += len(body)
	return handle
}

func (a *attrSets) retain(handle uint32) { a.sets[handle].uses++ }

func (a *attrSets) release(handle uint32) {
	set := &a.sets[handle]
	set.uses--
	if set.uses > 0 {
		return
	}
	delete(a.handles, set.body)
	a.bytes -= len(set.body)
	set.body = ""
	a.free = append(a.free, handle)
}

// pack returns the set of an announcement, which is valid until the next call.
func (a *attrSets) pack(e *bgp.Element) []byte {
	shared := *e
	shared.Time = 0
	shared.SubSecond = false
	shared.Source = bgp.SourceTableDumpV2
	shared.Attrs = a.withoutPrefixes(e.Attrs)
	a.builder.StartRoutes(&shared)
	record, _ := a.builder.Finish()
	return record.Body
}

// withoutPrefixes leaves out the attributes that list an update's prefixes, with which no two updates would be alike.
func (a *attrSets) withoutPrefixes(attrs *bgp.Attrs) *bgp.Attrs {
	_, reaches := attrs.Value(bgp.AttrMPReach)
	_, unreaches := attrs.Value(bgp.AttrMPUnreach)
	if !reaches && !unreaches {
		return attrs
	}
	a.scratch = a.scratch[:0]
	for attr := range attrs.All() {
		if attr.Code != bgp.AttrMPReach && attr.Code != bgp.AttrMPUnreach {
			a.scratch = attr.AppendWire(a.scratch)
		}
	}
	if err := a.stripped.Reset(a.scratch, attrs.HasAS4Numbers()); err != nil {
		return attrs
	}
	return &a.stripped
}

// copiedRoute is a route that stays valid when its table changes.
type copiedRoute struct {
	key     route.Key
	seconds uint32
	attrs   string
}

// unpacker turns copied routes into elements. It is for one goroutine.
type unpacker struct {
	reader packed.Reader
	body   []byte
}

// element returns an Element that is valid until the next call.
func (u *unpacker) element(r copiedRoute) *bgp.Element {
	u.body = append(u.body[:0], r.attrs...)
	if err := u.reader.Reset(packed.Record{Seconds: r.seconds, Body: u.body}); err != nil {
		panic(err) // Only attrSets makes these bytes.
	}
	e := &u.reader.Element
	e.Prefix = r.key.Prefix()
	e.PathID = r.key.PathID()
	return e
}
