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
		Index uint32 `json:"index"` // It counts records, not pages.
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
	Field    string `json:"field"`
	Value    any    `json:"value"`
	Values   []any  `json:"values"`
	Contains string `json:"contains"`
	IsNull   *bool  `json:"isNull"`
	Range    *struct {
		From any `json:"from"`
		To   any `json:"to"`
	} `json:"range"`
}

// Repeated keys are allowed, because the spec's own example has one. Unknown keys
// are refused, because one may be a mistyped filter.
var queryOptions = json.JoinOptions(jsontext.AllowDuplicateNames(true), json.RejectUnknownMembers(true))

// parseQuery reads the body of a SEND. Every reply repeats the request, so it also
// returns echo, which is valid JSON even if there is an error.
func parseQuery(body []byte) (q query, echo []byte, err error) {
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\uFEFF")))
	if len(body) == 0 {
		return q, []byte("{}"), nil
	}
	err = json.Unmarshal(body, &q, queryOptions)
	if err == nil {
		return q, bytes.Clone(body), nil
	}

	if !jsontext.Value(body).IsValid(queryOptions) {
		reason := strings.TrimPrefix(err.Error(), "jsontext: ")
		return q, []byte("null"), rpc.Errorf(rpc.InvalidRequest, "the body is not valid JSON: %.200s", reason)
	}
	location := "the body"
	if e, ok := errors.AsType[*json.SemanticError](err); ok && e.JSONPointer != "" {
		location = string(e.JSONPointer)
	}
	const hint = "a request has id, page, sort, filter and stream, and the method's own params go in params"
	const problem = "is unknown, or its value is of the wrong type or out of range"
	err = rpc.Errorf(rpc.InvalidRequest, "%.100s %s; %s", location, problem, hint)
	return q, bytes.Clone(body), err
}

// recordLimit returns how many records were asked for, or 0 for all. A stream runs to
// stream.limit if there is one, and page.size then limits each of its replies.
func (q *query) recordLimit(streamed bool) int64 {
	if streamed {
		return int64(cmp.Or(q.Stream.Limit, q.Page.Size))
	}
	return int64(smallerLimit(q.Page.Size, q.Stream.Limit))
}

// batchSize returns the most records that one reply of a stream may hold.
func (q *query) batchSize(fallback uint32) int {
	requested := smallerLimit(q.Page.Size, cmp.Or(q.Stream.Batch, fallback))
	return int(min(requested, maxRecords))
}

// smallerLimit returns the smaller of two limits, either of which may be 0 for none.
func smallerLimit(a, b uint32) uint32 {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}

// listParams returns the params of a list method, with the query's filter, sort and page.index added.
func (q *query) listParams() (map[string]any, error) {
	var given map[string]jsontext.Value
	if q.Params != nil {
		if err := json.Unmarshal(q.Params, &given); err != nil {
			return nil, rpc.BadParam("params", string(q.Params), "an object")
		}
	}
	params := map[string]any{}
	for name, value := range given {
		params[name] = value
	}

	where := make([]api.Condition, len(q.Filter))
	for i, c := range q.Filter {
		where[i] = c.toAPI()
	}
	additions := []struct {
		param      string
		queryField string
		isSet      bool
		value      any
	}{
		{param: "where", queryField: "filter", isSet: len(where) > 0, value: where},
		{param: "sort", queryField: "sort", isSet: len(q.Sort) > 0, value: q.Sort},
		{param: "offset", queryField: "page.index", isSet: q.Page.Index > 0, value: q.Page.Index},
	}
	for _, addition := range additions {
		if !addition.isSet {
			continue
		}
		if params[addition.param] != nil {
			const conflict = "give either %s or params.%s"
			return nil, rpc.Errorf(rpc.InvalidRequest, conflict, addition.queryField, addition.param)
		}
		params[addition.param] = addition.value
	}
	return params, nil
}

func (c condition) toAPI() api.Condition {
	converted := api.Condition{Field: c.Field, Value: c.Value, Values: c.Values, Contains: c.Contains, IsNull: c.IsNull}
	if c.Range != nil {
		converted.Range = &api.Range{From: c.Range.From, Below: c.Range.To}
	}
	// Any other test already implies that the field is not null.
	hasOtherTest := c.Value != nil || c.Values != nil || c.Contains != "" || c.Range != nil
	if hasOtherTest && c.IsNull != nil && !*c.IsNull {
		converted.IsNull = nil
	}
	return converted
}
