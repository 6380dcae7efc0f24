package stomp

import (
	"bytes"
	"cmp"
	"errors"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

// A query is the body of a SEND.
type query struct {
	ID     jsontext.Value `json:"id"`
	Params jsontext.Value `json:"params"`
	Cancel bool           `json:"cancel"`
	Page   struct {
		Index uint32 `json:"index"` // of a record, not of a page
		Size  uint32 `json:"size"`
	} `json:"page"`
	Stream struct {
		Limit uint32 `json:"limit"`
		Batch uint32 `json:"batch"`
	} `json:"stream"`
	Sort   []jsontext.Value `json:"sort"`
	Filter []condition      `json:"filter"`
}

type condition struct {
	Field  string `json:"field"`
	Value  any    `json:"value"`
	Values []any  `json:"values"`
	IsNull *bool  `json:"isNull"`
	Range  *struct {
		From any `json:"from"`
		To   any `json:"to"`
	} `json:"range"`
}

// The spec's own example repeats a key. An unknown one may be a mistyped filter.
var queryOptions = json.JoinOptions(jsontext.AllowDuplicateNames(true), json.RejectUnknownMembers(true))

// parseQuery returns the query, and the body as JSON that replies can repeat.
func parseQuery(body []byte) (q query, echo []byte, err error) {
	if body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\uFEFF"))); len(body) == 0 {
		return q, []byte("{}"), nil
	}
	if err = json.Unmarshal(body, &q, queryOptions); err == nil {
		return q, bytes.Clone(body), nil
	}
	if !jsontext.Value(body).IsValid(queryOptions) {
		return q, []byte("null"), rpc.Errorf(rpc.InvalidRequest, "the body is not valid JSON: %.200s", strings.TrimPrefix(err.Error(), "jsontext: "))
	}
	at := "the body"
	if e, ok := errors.AsType[*json.SemanticError](err); ok {
		at = cmp.Or(string(e.JSONPointer), at)
	}
	return q, bytes.Clone(body), rpc.Errorf(rpc.InvalidRequest,
		"%.100s is unknown, or of the wrong type; a request has id, page, sort, filter and stream, and the method's own params go in params", at)
}

// most returns how many records were asked for, or 0 for all.
func (q *query) most() int64 {
	size, limit := int64(q.Page.Size), int64(q.Stream.Limit)
	return min(cmp.Or(size, limit), cmp.Or(limit, size))
}

// listParams returns the params with the query's sort, filter and start added.
func (q *query) listParams() (map[string]any, error) {
	var given map[string]jsontext.Value
	if q.Params != nil && json.Unmarshal(q.Params, &given) != nil {
		return nil, rpc.BadParam("params", string(q.Params), "an object")
	}
	params := map[string]any{}
	for name, value := range given {
		params[name] = value
	}
	where := make([]api.Condition, len(q.Filter))
	for i, c := range q.Filter {
		where[i] = api.Condition{Field: c.Field, Value: c.Value, Values: c.Values, IsNull: c.IsNull}
		if c.Range != nil {
			where[i].Range = &api.Range{From: c.Range.From, Below: c.Range.To}
		}
		if c.IsNull != nil && !*c.IsNull && (c.Value != nil || c.Values != nil || c.Range != nil) {
			where[i].IsNull = nil // the other test implies it
		}
	}
	for _, p := range []struct {
		name, ours string
		set        bool
		value      any
	}{{"where", "filter", len(where) > 0, where}, {"sort", "sort", len(q.Sort) > 0, q.Sort}, {"offset", "page.index", q.Page.Index > 0, q.Page.Index}} {
		if p.set && params[p.name] != nil {
			return nil, rpc.Errorf(rpc.InvalidRequest, "give either %s or params.%s", p.ours, p.name)
		}
		if p.set {
			params[p.name] = p.value
		}
	}
	return params, nil
}
