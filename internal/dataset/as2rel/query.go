package as2rel

import (
	"context"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/store"
)

// Link is a neighbour, with the AS whose neighbour it is.
type Link struct {
	From uint32
	Neighbour
}

// Neighbours returns one entry for each neighbour of an AS, in order of number.
func Neighbours(ctx context.Context, v *dataset.View, asn uint32) ([]Neighbour, error) {
	links, err := LinksOf(ctx, v, asn)
	neighbours := make([]Neighbour, len(links))
	for i, link := range links {
		neighbours[i] = link.Neighbour
	}
	return neighbours, err
}

// LinksOf returns the links of an AS, in order of neighbour.
func LinksOf(ctx context.Context, v *dataset.View, asn uint32) ([]Link, error) {
	return selectLinks(ctx, v, "asn = ?", asn)
}

// Between returns the link from one AS to another, or nothing.
func Between(ctx context.Context, v *dataset.View, from, to uint32) ([]Link, error) {
	return selectLinks(ctx, v, "asn = ? AND neighbour = ?", from, to)
}

// Among returns the links that join any two of the ASes, each from its lower end.
func Among(ctx context.Context, v *dataset.View, asns []uint32) ([]Link, error) {
	// The + has SQLite read each AS's links, and not probe for every possible pair.
	return selectLinks(ctx, v, "asn IN (?0) AND neighbour > asn AND +neighbour IN (?0)", bun.List(asns))
}

// SingleHomed returns the links to those customers of an AS that were never seen
// with another provider.
func SingleHomed(ctx context.Context, v *dataset.View, asn uint32) ([]Link, error) {
	return selectLinks(ctx, v, `asn = ?0 AND (role = ?1 OR customer > 0) AND NOT EXISTS (
		SELECT 1 FROM as2rel AS other
		WHERE other.asn = as2rel.neighbour AND other.neighbour != ?0 AND (other.role = ?2 OR other.provider > 0))`,
		asn, int(Customer), int(Provider))
}

func selectLinks(ctx context.Context, v *dataset.View, where string, args ...any) ([]Link, error) {
	tx, err := v.Tx(Name)
	if err != nil {
		return nil, err
	}
	query := "SELECT asn, neighbour, role, adjacent, provider, customer FROM as2rel WHERE " + where +
		" ORDER BY asn, neighbour"
	// These have the driver's own type, because Scan converts to any other through text.
	var from, to, role, adjacent, provider, customer int64
	dest := []any{&from, &to, &role, &adjacent, &provider, &customer}

	var links []Link
	err = store.EachRow(ctx, tx, query, args, dest, func() error {
		seen := Counts{Adjacent: uint32(adjacent), AsProvider: uint32(provider), AsCustomer: uint32(customer)}
		neighbour := Neighbour{ASN: uint32(to), Role: Role(role), Seen: seen}
		links = append(links, Link{From: uint32(from), Neighbour: neighbour})
		return nil
	})
	if err != nil {
		return nil, err
	}
	return links, nil
}
