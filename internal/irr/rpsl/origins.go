package rpsl

import (
	"fmt"
	"slices"

	"monocle/internal/bgp"
)

// maxOrigins bounds the copies that PerOrigin makes of one object.
const maxOrigins = 100

// parseOrigins returns a route's distinct origins, of which there is at least one.
// RFC 2622 allows only one, but some registries repeat the attribute.
func (o *Object) parseOrigins() ([]uint32, error) {
	var origins []uint32
	for _, a := range o.Attributes {
		if a.Name != "origin" || a.Value == "" {
			continue
		}
		items := []string{a.Value}
		if _, err := bgp.ParseASN(a.Value); err != nil {
			items = slices.Collect(itemsOf(a.Value))
		}
		for _, item := range items {
			asn, err := bgp.ParseFileASN(item)
			if err != nil {
				return nil, err
			}
			if !slices.Contains(origins, asn) {
				origins = append(origins, asn)
			}
			if len(origins) > maxOrigins {
				return nil, fmt.Errorf("there are over %d", maxOrigins)
			}
		}
	}
	if len(origins) == 0 {
		return nil, fmt.Errorf("the %s has none", o.Class)
	}
	return origins, nil
}

// PerOrigin returns the object itself or, for a route with several origins, a copy
// for each. A copy has the whole text, but the key and the attribute of its own origin.
func (o *Object) PerOrigin() []*Object {
	if len(o.origins) < 2 {
		return []*Object{o}
	}
	copies := make([]*Object, len(o.origins))
	for i, asn := range o.origins {
		route := *o
		route.origins = nil
		route.ASN = asn
		route.Key = routeKey(o.Prefix, asn)
		route.Attributes = slices.Clone(o.Attributes)
		for j, a := range route.Attributes {
			if a.Name == "origin" {
				route.Attributes[j].Value = asName(asn)
			}
		}
		copies[i] = &route
	}
	return copies
}
