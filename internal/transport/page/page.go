// Package page splits the result of a list method, or a batch of a stream, into
// its rows. It serves the protocols that carry bare rows.
package page

import (
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/rpc"
)

// Page is the result of a list method, or a batch of a stream.
type Page struct {
	Rows        []jsontext.Value
	Total       int64
	NextCursor  string
	OtherFields map[string]jsontext.Value // such as the age of the data
}

// Split takes a message's data apart. The rows are the array in the field named rowsField.
func Split(data any, rowsField string) (Page, error) {
	encoded, err := rpc.Marshal(data)
	if err != nil {
		return Page{}, err
	}
	var p Page
	if err := json.Unmarshal(encoded, &p.OtherFields); err != nil {
		return Page{}, err
	}

	targets := map[string]any{rowsField: &p.Rows, "total": &p.Total, "next_cursor": &p.NextCursor}
	for name, target := range targets {
		value, ok := p.OtherFields[name]
		if !ok {
			continue
		}
		if err := json.Unmarshal(value, target); err != nil {
			return Page{}, err
		}
		delete(p.OtherFields, name)
	}
	delete(p.OtherFields, "count") // It only repeats the number of rows.
	return p, nil
}

// JoinRows returns the rows as a JSON array.
func JoinRows(rows []jsontext.Value) rpc.Encoded {
	array := rpc.Encoded{'['}
	for i, row := range rows {
		if i > 0 {
			array = append(array, ',')
		}
		array = append(array, row...)
	}
	return append(array, ']')
}
