package pfx2as

import (
	"errors"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// readObject reads one of BGPKIT's rows.
func (l *loader) readObject(value jsontext.Value) error {
	var object struct {
		Prefix string         `json:"prefix"`
		ASN    jsontext.Value `json:"asn"` // a number or text
		Count  uint32         `json:"count"`
	}
	err := json.Unmarshal(value, &object)
	if err != nil {
		// JSON that was converted from CSV has its numbers as strings.
		err = json.Unmarshal(value, &object, json.StringifyNumbers(true))
	}
	if err != nil || object.Prefix == "" || object.ASN == nil {
		return errors.New(`expected an object such as {"prefix": "192.0.2.0/24", "asn": 64496, "count": 310}`)
	}
	return l.add(object.Prefix, strings.Trim(string(object.ASN), `"`), object.Count)
}
