package pfx2as

// WithOrigin returns the routes that have asn among their origins. It does not
// change routes, which may be shared.
func WithOrigin(routes []Route, asn uint32) []Route {
	var kept []Route
	for _, route := range routes {
		if route.From(asn) {
			kept = append(kept, route)
		}
	}
	return kept
}
