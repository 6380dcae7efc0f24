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

const endless = `{"file_path":"` + largeFile + `"}`

var actions = []action{
	{name: "lookups", weight: 200, method: "rpki.validate", params: `{"prefix":"198.51.100.0/24","asn":64500}`, pkgID: 30},
	{name: "lookups", weight: 100, method: "watch.list", params: `{}`, pkgID: 1},
	{name: "lookups", weight: 50, method: "inspect.query", params: `{"query":"AS64500"}`, pkgID: 60},
	{name: "streams", weight: 40, method: "parse.start", params: `{"file_path":"synthetic-updates.mrt"}`},
	{name: "searches", weight: 10, method: "search.start", params: `{"filters":{"start_ts":"2024-01-01","duration":"1h","origin_asn":64511}}`},
	{name: "refreshes", weight: 4, method: "database.refresh", params: `{"source":"rpki","force":true}`},
	{name: "cancels", weight: 20, method: "subscribe", params: `{"topic":"database.status"}`, cancels: true},
	{name: "cancels", weight: 10, method: "live.start", params: `{}`, cancels: true},
	{name: "cancels", weight: 5, method: "parse.start", params: endless, cancels: true},
	{name: "stalled readers", weight: 3, method: "parse.start", params: endless, stalls: true, cancels: true},
	{name: "abrupt closes", weight: 2, method: "parse.start", params: endless, stalls: true, drops: true},
	{name: "abrupt closes", weight: 8, method: "subscribe", params: `{"topic":"rpki.updates"}`, drops: true},
	{name: "abrupt closes", weight: 8, method: "inspect.query", params: `{"query":"AS64500"}`, pkgID: 60, drops: true},
}

// choose picks one of the actions that fit, by weight.
func (c *client) choose(fits func(action) bool) (chosen action) {
	total := 0
	for _, a := range actions {
		if fits(a) {
			if total += a.weight; c.IntN(total) < a.weight {
				chosen = a
			}
		}
	}
	return chosen
}

func anyAction(action) bool { return true }
