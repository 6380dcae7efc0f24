package inspect

import (
	"net/netip"

	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/rpki"
)

// Report is what the datasets know of one Subject.
type Report struct {
	Subject  Subject
	Coverage Coverage

	ASN      *uint32 // the AS itself, or the origin of a prefix that has exactly one
	Name     string  // of that AS
	Country  string  // of that AS, or the one that was searched
	Reserved string  // what the AS or prefix is reserved for, if it is
	Notes    []string

	// A section is nil if it was not asked for, does not apply to the subject,
	// or needs a dataset that is not loaded.
	Details      *asinfo.AS
	Route        *Route
	Prefixes     *Prefixes
	Connectivity *Connectivity
	RPKI         *RPKI
	IRR          *Comparison
	Matches      *List[asinfo.Summary]
}

// Coverage lists the datasets that a Report needed, in the order of their first use.
type Coverage struct {
	Used    []dataset.Info
	Missing []string
}

// List is the first rows of a list, as many as its limit allows.
type List[T any] struct {
	Rows  []T
	Total int64 // before the limit
}

// Announcement is a routed prefix with one of its origins.
type Announcement struct {
	Prefix netip.Prefix
	Origin uint32
	InSet  bool           // the origin was seen only as a member of an AS_SET
	AS     asinfo.Summary // of the origin; zero if it is unknown

	Validated bool // the rpki dataset is loaded, so Verdict has a meaning
	Verdict   rpki.Verdict
}

// Route is how a prefix is reached. A default route does not count.
type Route struct {
	Origins       []Announcement // of the most specific route that covers the prefix
	LessSpecifics []Announcement // the other covering routes, most specific first
}

// Prefixes are the routes of an AS, or those inside a prefix. The RPKI-invalid ones come first.
type Prefixes struct {
	List[Announcement]
	IPv4, IPv6 int64
	Validation *rpki.StateCounts // nil if the rpki dataset is not loaded
}

// Neighbour is an AS next to the subject.
type Neighbour struct {
	ASN        uint32
	AS         asinfo.Summary // zero if it is unknown
	Visibility *float64       // the percentage of collector peers that saw the link; nil if it is unknown
}

// Connectivity is the neighbours of an AS, the most widely seen first.
type Connectivity struct {
	Upstreams, Downstreams, Peers List[Neighbour]
}

// RPKI is the ROAs of an AS or those that cover a prefix, and the ASPA of an AS.
type RPKI struct {
	ROAs      List[rpki.VRP]
	HasASPA   bool
	Providers []Neighbour // empty if the ASPA declares that there are none
}
