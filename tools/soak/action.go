package main

// An action is a request, and what the client does while it runs.
type action struct {
	name           string
	weight         int
	method, params string
	pkgID          int // 0 if the method streams

	cancels bool // once the first message has come
	stalls  bool // reads nothing for a while first
	drops   bool // then resets the connection
}

const (
	validateParams = `{"prefix":"198.51.100.0/24","asn":64500}`
	inspectParams  = `{"query":"AS64500"}`
	searchParams   = `{"filters":{"start_ts":"2024-01-01","duration":"1h","origin_asn":64511}}`
	largeParams    = `{"file_path":"` + largeFile + `"}`
)

// lookup is the cheapest action, and every protocol carries it.
var lookup = action{name: "lookups", weight: 200, method: "rpki.validate", params: validateParams, pkgID: 30}

var actions = []action{
	lookup,
	{name: "lookups", weight: 100, method: "watch.list", params: `{}`, pkgID: 1},
	{name: "lookups", weight: 50, method: "inspect.query", params: inspectParams, pkgID: 60},
	{name: "streams", weight: 40, method: "parse.start", params: `{"file_path":"synthetic-updates.mrt"}`},
	{name: "searches", weight: 10, method: "search.start", params: searchParams},
	{name: "refreshes", weight: 4, method: "database.refresh", params: `{"source":"rpki","force":true}`},
	{name: "cancels", weight: 20, method: "subscribe", params: `{"topic":"database.status"}`, cancels: true},
	{name: "cancels", weight: 10, method: "live.start", params: `{}`, cancels: true},
	{name: "cancels", weight: 5, method: "parse.start", params: largeParams, cancels: true},
	{name: "stalled readers", weight: 3, method: "parse.start", params: largeParams, stalls: true, cancels: true},
	{name: "abrupt closes", weight: 2, method: "parse.start", params: largeParams, stalls: true, drops: true},
	{name: "abrupt closes", weight: 8, method: "subscribe", params: `{"topic":"rpki.updates"}`, drops: true},
	{name: "abrupt closes", weight: 8, method: "inspect.query", params: inspectParams, pkgID: 60, drops: true},
}

// choose picks a supported action at random, in proportion to its weight.
func (c *client) choose(supports func(action) bool) action {
	var chosen action
	total := 0
	for _, a := range actions {
		if !supports(a) {
			continue
		}
		total += a.weight
		if c.IntN(total) < a.weight {
			chosen = a
		}
	}
	return chosen
}

func anyAction(action) bool { return true }
