package bmp

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"

	"monocle/internal/text/lazyregexp"
)

// View says at which step of a router's work its routes are seen.
type View uint8

// The views of RFC 7854, RFC 9069 and RFC 8671.
const (
	PrePolicy     View = iota // Adj-RIB-In, as the peer sent it
	PostPolicy                // Adj-RIB-In, after the import policy
	LocRIB                    // the routes that the router chose
	OutPrePolicy              // Adj-RIB-Out, before the export policy
	OutPostPolicy             // Adj-RIB-Out, as it was sent to the peer
	viewCount
)

// Suffix returns the end of the collector names of the view's tables.
func (v View) Suffix() string {
	return [viewCount]string{"", ".post", ".loc", ".out", ".out-post"}[v]
}

// InstanceKind says what an Instance's distinguisher is.
type InstanceKind uint8

// The kinds of instance.
const (
	GlobalInstance InstanceKind = iota // it has no distinguisher
	RDInstance                         // a route distinguisher (RFC 4364 §4.2)
	LocalInstance                      // a number that the router chose
)

// Instance is one of a router's routing instances, such as a VRF. The zero value is the global one.
type Instance struct {
	Kind          InstanceKind
	Distinguisher uint64
}

// suffix returns the instance's part of a collector name. No two instances have the same.
func (i Instance) suffix() string {
	const low16, low32 = 1<<16 - 1, 1<<32 - 1
	d := i.Distinguisher
	rdType := d >> 48
	wideAdministrator := uint32(d >> 16 & low32)
	switch {
	case i.Kind == GlobalInstance:
		return ""
	case i.Kind == LocalInstance:
		return fmt.Sprintf(".local-%d", d)
	case rdType == 0:
		return fmt.Sprintf(".rd-%d-%d", d>>32, d&low32)
	case rdType == 1:
		var addr [4]byte
		binary.BigEndian.PutUint32(addr[:], wideAdministrator)
		return fmt.Sprintf(".rd-%s-%d", netip.AddrFrom4(addr), d&low16)
	case rdType == 2 && wideAdministrator > low16:
		return fmt.Sprintf(".rd-%d-%d", wideAdministrator, d&low16)
	case rdType == 2:
		// As in Junos, an L tells a small AS number in four bytes from one in two.
		return fmt.Sprintf(".rd-%dl-%d", wideAdministrator, d&low16)
	default:
		return fmt.Sprintf(".rd-%016x", d)
	}
}

// Table is one of a router's tables. Routes of different tables are never mixed. The zero
// value is the global pre-policy Adj-RIB-In.
type Table struct {
	Instance Instance
	View     View
}

// Collector returns the name under which the table's routes are shown, such as r1 or
// r1.rd-64500-1.post. The router's name comes from SafeName.
func (t Table) Collector(router string) string {
	return router + t.Instance.suffix() + t.View.Suffix()
}

// RouterOf returns the router's part of a name that Table.Collector made.
func RouterOf(collector string) string {
	router, _, _ := strings.Cut(collector, ".")
	return router
}

var tableName = lazyregexp.New(
	`^[^.]+(\.local-\d+|\.rd-(\d+l?-\d+|(\d+\.){3}\d+-\d+|[0-9a-f]{16}))?(\.(post|loc|out|out-post))?$`)

// IsTableName reports whether a name has the form of those that Table.Collector makes.
func IsTableName(collector string) bool { return tableName().MatchString(collector) }

// MaxNameLength is the most bytes that SafeName returns.
const MaxNameLength = 63

var (
	unsafeInName = lazyregexp.New(`[^a-z0-9_-]+`)
	// reservedName matches public collectors, and what Windows does not allow as a file's name.
	reservedName = lazyregexp.New(`^(rrc\d+$|route-?views|(con|prn|aux|nul|com\d|lpt\d)$)`)
)

// SafeName turns what a router is called into a name that is safe in a path and is no public
// collector's. It has only a-z, 0-9, "-" and "_", so the first dot of a collector's name ends
// the router's. A safe name is returned as it is. If nothing is left of the name, it is "".
func SafeName(name string) string {
	name = unsafeInName().ReplaceAllString(strings.ToLower(name), "-")
	name = strings.TrimLeft(name, "-_")
	name = strings.TrimRight(name[:min(len(name), MaxNameLength)], "-_")
	if reservedName().MatchString(name) {
		return SafeName("router-" + name)
	}
	return name
}
