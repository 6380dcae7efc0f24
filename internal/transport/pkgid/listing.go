package pkgid

import (
	"cmp"
	"encoding/base64"
	"maps"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/transport/page"
)

const (
	defaultPerPage = 20
	maxPerPage     = 1000
	allRows        = 10_000 // the most that a list gives at once
)

// A listing is a request for a list, in the protocol's words.
type listing struct {
	Page       *uint32         `json:"page"`
	PerPage    *uint32         `json:"per_page"`
	Cursor     *string         `json:"cursor"`
	Filters    map[string]any  `json:"filters"`
	SearchTerm string          `json:"search_term"`
	EagerLoad  any             `json:"eager_load"` // rows are always whole
	Where      []api.Condition `json:"where"`

	info       *rpc.ListInfo
	page, size int64
	unpaged    bool
	byKey      bool // its cursor is the last row's key
}

// newListing also returns the method's params.
func newListing(info *rpc.ListInfo, req request) (*listing, []byte, error) {
	l := &listing{info: info, page: 1, size: defaultPerPage}
	var params map[string]jsontext.Value
	if len(req.Data) > 0 && req.Data.Kind() != 'n' && cmp.Or(json.Unmarshal(req.Data, l), json.Unmarshal(req.Data, &params)) != nil {
		return nil, nil, rpc.Errorf(rpc.InvalidParams, "data must be an object, in which page and per_page are whole numbers, filters an object and cursor text")
	}
	out := map[string]any{}
	for name, value := range params {
		var filter any
		switch {
		case slices.Contains([]string{"page", "per_page", "cursor", "filters", "search_term", "eager_load", "where"}, name):
		case name == "limit" || name == "offset":
			return nil, nil, rpc.BadParam(name, string(value), "page and per_page in its place")
		case req.PkgID == info.UnpagedPkgID && slices.Contains(info.Fields, name) && json.Unmarshal(value, &filter) == nil:
			l.filter(name, filter)
		default:
			out[name] = value
		}
	}
	for _, name := range slices.Sorted(maps.Keys(l.Filters)) {
		l.filter(name, l.Filters[name])
	}
	if l.SearchTerm != "" && info.Search == "" {
		return nil, nil, rpc.BadParam("search_term", l.SearchTerm, "filters in its place, since this list has no field to search")
	}
	l.filter(info.Search, l.SearchTerm)
	if err := l.place(out, req.PkgID == info.UnpagedPkgID); err != nil {
		return nil, nil, err
	}
	out["where"] = l.Where
	encoded, err := rpc.Marshal(out)
	return l, encoded, err
}

func (l *listing) filter(field string, value any) {
	text, isText := value.(string)
	values, isList := value.([]any)
	switch {
	case value == nil, isText && text == "" && field == l.info.Search:
	case isText && field == l.info.Search:
		l.Where = append(l.Where, api.Condition{Field: field, Contains: text})
	case isList:
		l.Where = append(l.Where, api.Condition{Field: field, Values: values})
	default:
		l.Where = append(l.Where, api.Condition{Field: field, Value: value})
	}
}

// place sets the params that say which rows to give.
func (l *listing) place(params map[string]any, unpaged bool) error {
	if l.Page != nil {
		l.page = int64(*l.Page)
	}
	if l.PerPage != nil {
		l.size = min(int64(*l.PerPage), maxPerPage)
	}
	if l.page == 0 || l.size == 0 {
		return rpc.Errorf(rpc.InvalidParams, "page and per_page must be at least 1")
	}
	if l.unpaged = unpaged && l.Page == nil && l.PerPage == nil && l.Cursor == nil; l.unpaged {
		l.size = allRows
	}
	params["limit"], l.byKey = l.size, l.info.Key != "" && params["sort"] == nil
	switch {
	case l.Cursor == nil:
		params["offset"] = (l.page - 1) * l.size
	case *l.Cursor == "":
	case !l.byKey:
		params["cursor"] = *l.Cursor
	default:
		text, _ := base64.StdEncoding.DecodeString(*l.Cursor)
		last, err := strconv.ParseUint(string(text), 10, 53)
		if err != nil {
			return rpc.BadParam("cursor", *l.Cursor, "the next_cursor of an earlier page")
		}
		l.Where = append(l.Where, api.Condition{Field: l.info.Key, Range: &api.Range{From: last + 1}})
	}
	return nil
}

func (l *listing) answer(result any) (rows any, _ *metadata, err error) {
	found, err := page.Split(result, l.info.Rows)
	meta := &metadata{Page: 1, PerPage: l.size, HasMore: found.NextCursor != "", Result: found.Rest}
	switch {
	case err != nil, l.unpaged && !meta.HasMore:
		meta = nil
	case l.Cursor == nil:
		meta.Page, meta.Total, meta.Pages = l.page, found.Total, (found.Total+l.size-1)/l.size
	case meta.HasMore && l.byKey:
		var last map[string]jsontext.Value
		err = json.Unmarshal(found.Rows[len(found.Rows)-1], &last)
		meta.NextCursor = new(base64.StdEncoding.EncodeToString(last[l.info.Key]))
	case meta.HasMore:
		meta.NextCursor = &found.NextCursor
	}
	return page.Array(found.Rows), meta, err
}
