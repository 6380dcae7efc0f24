package inspect

import (
	"context"
	"slices"

	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
)

// announcementsOf returns one Announcement for each origin of each route.
func announcementsOf(routes []pfx2as.Route) []Announcement {
	announced := make([]Announcement, 0, len(routes))
	for _, route := range routes {
		for _, origin := range route.Origins {
			announced = append(announced, Announcement{Prefix: route.Prefix, Origin: origin.ASN, InSet: origin.InSet})
		}
	}
	return announced
}

// announcedBy returns the announcements of an AS, without the other origins of its prefixes.
func (b *builder) announcedBy(ctx context.Context, asn uint32) ([]Announcement, error) {
	if b.announced != nil {
		return b.announced, nil
	}
	routes, err := pfx2as.ByOrigin(ctx, b.view, asn)
	if err != nil {
		return nil, err
	}
	b.announced = slices.DeleteFunc(announcementsOf(routes), func(a Announcement) bool { return a.Origin != asn })
	return b.announced, nil
}

// addPrefixes counts all the announcements, and lists the invalid ones first so
// that a limit does not hide them.
func (b *builder) addPrefixes(ctx context.Context, announced []Announcement) error {
	counts, err := b.validate(ctx, announced)
	if err != nil {
		return err
	}

	section := &Prefixes{Validation: counts}
	limit := b.options.Limits.Prefixes
	var invalid, others []Announcement
	for _, a := range announced {
		if a.Prefix.Addr().Is4() {
			section.IPv4++
		} else {
			section.IPv6++
		}
		if a.Verdict.State() == rpki.Invalid {
			invalid = append(invalid, a)
		} else if limit == 0 || int64(len(others)) < limit {
			others = append(others, a)
		}
	}
	section.List = truncate(b, slices.Concat(invalid, others), limit)
	section.Total = int64(len(announced))
	b.report.Prefixes = section
	return b.nameOrigins(ctx, section.Rows)
}

// validate gives each announcement its verdict, and counts the states. If the
// rpki dataset is not loaded, it does nothing and returns nil.
func (b *builder) validate(ctx context.Context, announced []Announcement) (*rpki.StateCounts, error) {
	if !b.use(rpkidata.Name) {
		return nil, nil
	}
	index, err := b.vrpsFor(ctx, announced)
	if err != nil {
		return nil, err
	}

	counts := new(rpki.StateCounts)
	for i := range announced {
		a := &announced[i]
		origin := a.Origin
		if a.InSet {
			origin = 0 // a path that ends in a set has no origin (RFC 6811 §2)
		}
		a.Validated = true
		a.Verdict = index.Validate(a.Prefix, origin)
		counts.Add(a.Verdict.State())
	}
	return counts, nil
}

// nameOrigins fills in the AS of each announcement.
func (b *builder) nameOrigins(ctx context.Context, announced []Announcement) error {
	if !b.use(asinfo.Name) {
		return nil
	}
	asns := make([]uint32, len(announced))
	for i, a := range announced {
		asns[i] = a.Origin
	}
	known, err := asinfo.Summaries(ctx, b.view, asns)
	if err != nil {
		return err
	}
	for i := range announced {
		announced[i].AS = known[announced[i].Origin]
	}
	return nil
}
