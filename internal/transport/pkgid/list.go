package pkgid

import (
	"encoding/base64"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/transport/page"
)

const (
	defaultPerPage = 20
	maxPerPage     = 1000
	// unpagedLimit is the greatest number of rows that a list method returns at once.
	unpagedLimit = 10_000
)

// A listRequest is the data of a request for a list, as the protocol spells it.
type listRequest struct {
	Page       *uint32         `json:"page"`
	PerPage    *uint32         `json:"per_page"`
	Cursor     *string         `json:"cursor"`
	Filters    map[string]any  `json:"filters"`
	SearchTerm string          `json:"search_term"`
	EagerLoad  any             `json:"eager_load"` // It is ignored, because rows are always whole.
	Where      []api.Condition `json:"where"`

	info        *rpc.ListInfo
	pageNumber  int64
	pageSize    int64
	unpaged     bool // The client asked for all rows.
	cursorIsKey bool // The cursor is the key of the last row, and not the method's own cursor.
	// clientKeys holds the key in the data that each added condition came from, by its path in the params.
	clientKeys map[string]string
}

// listMembers are the members of the data that listRequest reads. The others go to the method.
var listMembers = []string{"page", "per_page", "cursor", "filters", "search_term", "eager_load", "where"}

// parseListRequest reads a request for a list, and translates it into the method's params.
func parseListRequest(info *rpc.ListInfo, req request) (*listRequest, []byte, error) {
	l := &listRequest{info: info, pageNumber: 1, pageSize: defaultPerPage, clientKeys: map[string]string{}}
	members, err := l.unmarshal(req.Data)
	if err != nil {
		return nil, nil, rpc.Errorf(rpc.InvalidParams,
			"data must be an object, in which page and per_page are whole numbers, filters an object and cursor text")
	}

	isUnpagedPkgID := req.PkgID == info.UnpagedPkgID
	params := map[string]any{}
	for name, value := range members {
		if slices.Contains(listMembers, name) {
			continue
		}
		if name == "limit" || name == "offset" {
			return nil, nil, rpc.BadParam(name, string(value), "page and per_page in its place")
		}
		// The unpaged form of a list takes its filters directly in the data.
		if isUnpagedPkgID && slices.Contains(info.Fields, name) {
			var wanted any
			if err := json.Unmarshal(value, &wanted); err == nil {
				l.addFilter(name, name, wanted)
				continue
			}
		}
		params[name] = value
	}

	for _, name := range slices.Sorted(maps.Keys(l.Filters)) {
		l.addFilter(fmt.Sprintf("filters.%.100s", name), name, l.Filters[name])
	}
	if l.SearchTerm != "" && info.Search == "" {
		const expected = "filters in its place, since this list has no field to search"
		return nil, nil, rpc.BadParam("search_term", l.SearchTerm, expected)
	}
	l.addFilter("search_term", info.Search, l.SearchTerm)

	if err := l.setPaging(params, isUnpagedPkgID); err != nil {
		return nil, nil, err
	}
	params["where"] = l.Where
	encoded, err := rpc.Marshal(params)
	return l, encoded, err
}

// unmarshal fills l from data, which may be absent or null, and returns all the members of data.
func (l *listRequest) unmarshal(data jsontext.Value) (map[string]jsontext.Value, error) {
	if len(data) == 0 || data.Kind() == 'n' {
		return nil, nil
	}
	if err := json.Unmarshal(data, l); err != nil {
		return nil, err
	}
	var members map[string]jsontext.Value
	err := json.Unmarshal(data, &members)
	return members, err
}

// addFilter adds the condition on a field that the client's key asks for. The list's
// search field matches in part.
func (l *listRequest) addFilter(clientKey, field string, value any) {
	text, isText := value.(string)
	isSearch := isText && field == l.info.Search
	if value == nil || (isSearch && text == "") {
		return
	}

	condition := api.Condition{Field: field}
	values, isList := value.([]any)
	switch {
	case isSearch:
		condition.Contains = text
	case isList:
		condition.Values = values
	default:
		condition.Value = value
	}
	l.clientKeys[fmt.Sprintf("where[%d]", len(l.Where))] = clientKey
	l.Where = append(l.Where, condition)
}

// nameClientKey makes an error about an added condition name the key that the client wrote.
func (l *listRequest) nameClientKey(e *rpc.Error) *rpc.Error {
	condition, _, _ := strings.Cut(e.Details.Field, ".")
	if key, ok := l.clientKeys[condition]; ok {
		return page.RenameField(e, key)
	}
	return e
}

// setPaging sets the params that say which rows to return.
func (l *listRequest) setPaging(params map[string]any, isUnpagedPkgID bool) error {
	if l.Page != nil {
		l.pageNumber = int64(*l.Page)
	}
	if l.PerPage != nil {
		l.pageSize = min(int64(*l.PerPage), maxPerPage)
	}
	if l.pageNumber == 0 || l.pageSize == 0 {
		return rpc.Errorf(rpc.InvalidParams, "page and per_page must be at least 1")
	}
	l.unpaged = isUnpagedPkgID && l.Page == nil && l.PerPage == nil && l.Cursor == nil
	if l.unpaged {
		l.pageSize = unpagedLimit
	}
	params["limit"] = l.pageSize

	l.cursorIsKey = l.info.Key != "" && params["sort"] == nil
	switch {
	case l.Cursor == nil:
		params["offset"] = (l.pageNumber - 1) * l.pageSize
	case *l.Cursor == "":
		// An empty cursor asks for the first page.
	case l.cursorIsKey:
		text, _ := base64.StdEncoding.DecodeString(*l.Cursor)
		lastKey, err := strconv.ParseUint(string(text), 10, 53)
		if err != nil {
			return rpc.BadParam("cursor", *l.Cursor, "the next_cursor of an earlier page")
		}
		l.Where = append(l.Where, api.Condition{Field: l.info.Key, Range: &api.Range{From: lastKey + 1}})
	default:
		params["cursor"] = *l.Cursor
	}
	return nil
}

// translateResult splits the method's result into the reply's data and meta.
func (l *listRequest) translateResult(result any) (rpc.Encoded, *metadata, error) {
	found, err := page.Split(result, l.info.Rows)
	if err != nil {
		return nil, nil, err
	}
	rows := page.JoinRows(found.Rows)
	hasMore := found.NextCursor != ""
	if l.unpaged && !hasMore {
		return rows, nil, nil
	}

	meta := &metadata{Page: 1, PerPage: l.pageSize, HasMore: hasMore, Result: found.OtherFields}
	switch {
	case l.Cursor == nil:
		meta.Page = l.pageNumber
		meta.Total = found.Total
		meta.Pages = (found.Total + l.pageSize - 1) / l.pageSize
	case hasMore && l.cursorIsKey:
		var lastRow map[string]jsontext.Value
		if err := json.Unmarshal(found.Rows[len(found.Rows)-1], &lastRow); err != nil {
			return nil, nil, err
		}
		meta.NextCursor = new(base64.StdEncoding.EncodeToString(lastRow[l.info.Key]))
	case hasMore:
		meta.NextCursor = &found.NextCursor
	}
	return rows, meta, nil
}
