// Package param holds the Go types of params that JSON can spell in several
// ways. Schemas name them with x-go-type.
package param

import (
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/text/number"
)

// Text is a string or a number, kept as it was written.
type Text string

// UnmarshalJSONFrom reads a string or a number.
func (t *Text) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	token, err := dec.ReadToken()
	if err != nil {
		return err
	}
	*t = Text(tokenText(token))
	return nil
}

// tokenText returns a token as it was written, except that the number 13335.0 is
// 13335. A data frame writes whole numbers so, and they would pass for asdot.
func tokenText(token jsontext.Token) string {
	if token.Kind() == '0' {
		return number.TrimZeroFraction(token.String())
	}
	return token.String()
}

// Texts is one Text, or a list of them.
type Texts []string

// UnmarshalJSONFrom reads a string, a number or an array of them.
func (ts *Texts) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	var list List[Text]
	if err := list.UnmarshalJSONFrom(dec); err != nil {
		return err
	}
	*ts = make(Texts, len(list))
	for i, t := range list {
		(*ts)[i] = string(t)
	}
	return nil
}

// List is one T, or a list of them.
type List[T any] []T

// UnmarshalJSONFrom reads a T or an array of them.
func (l *List[T]) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	if dec.PeekKind() == '[' {
		return json.UnmarshalDecode(dec, (*[]T)(l))
	}
	*l = make(List[T], 1)
	return json.UnmarshalDecode(dec, &(*l)[0])
}
