// Package page takes apart what list and streaming methods send, for protocols
// that carry bare records.
package page

import (
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/rpc"
)

// Page is the result of a list method, or a batch of a stream.
type Page struct {
	Rows       []jsontext.Value
	Total      int64
	NextCursor string
	Rest       map[string]jsontext.Value // its other fields, such as how old the data is
}

// Split takes the array in the field named rows out of a message's data.
func Split(data any, rows string) (p Page, err error) {
	encoded, err := rpc.Marshal(data)
	if err == nil {
		err = json.Unmarshal(encoded, &p.Rest)
	}
	for name, into := range map[string]any{rows: &p.Rows, "total": &p.Total, "next_cursor": &p.NextCursor, "count": new(int64)} {
		if value := p.Rest[name]; value != nil && err == nil {
			err = json.Unmarshal(value, into)
			delete(p.Rest, name)
		}
	}
	return p, err
}

// Array joins rows into a JSON array.
func Array(rows []jsontext.Value) rpc.Encoded {
	array := rpc.Encoded{'['}
	for i, row := range rows {
		if i > 0 {
			array = append(array, ',')
		}
		array = append(array, row...)
	}
	return append(array, ']')
}
