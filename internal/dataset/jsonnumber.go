package dataset

import (
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/bgp"
	"monocle/internal/text/number"
)

// JSONASN reads an AS number from a JSON number or string. Only a string can be in asdot.
func JSONASN(value jsontext.Value) (uint32, error) {
	if value.Kind() == '"' {
		return bgp.ParseFileASN(strings.Trim(string(value), `"`))
	}
	return bgp.ParseCellASN(string(value))
}

// Unmarshal decodes a row, whose numbers may be strings, as in JSON that was converted
// from CSV. Its whole numbers may end in ".0", as a data frame writes them.
func Unmarshal(value jsontext.Value, row any, options ...json.Options) error {
	err := json.Unmarshal(value, row, options...)
	if err == nil {
		return nil
	}
	if json.Unmarshal(value, row, json.JoinOptions(options...), looseNumbers) == nil {
		return nil
	}
	return err
}

var looseNumbers = json.WithUnmarshalers(json.JoinUnmarshalers(
	looseNumber[int](), looseNumber[int64](), looseNumber[uint32](), looseNumber[uint64](), looseNumber[float64](),
))

func looseNumber[T any]() *json.Unmarshalers {
	return json.UnmarshalFunc(func(data []byte, n *T) error {
		text := string(data)
		if unquoted, err := strconv.Unquote(text); err == nil {
			text = strings.TrimSpace(unquoted)
		}
		return json.Unmarshal([]byte(number.TrimZeroFraction(text)), n)
	})
}
