// Package document reads, converts and filters the free-form documents of a
// message bus, which it holds as BSON.
package document

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"
)

// MaxDepth is how deeply documents and arrays may nest.
const MaxDepth = 64

var errTooDeep = fmt.Errorf("the document is nested over %d deep", MaxDepth)

// FromJSON converts a JSON object. No integer loses a digit.
func FromJSON(text []byte) (bsoncore.Document, error) {
	dec := jsontext.NewDecoder(bytes.NewBuffer(text))
	if dec.PeekKind() != '{' {
		return nil, errors.New("expected a JSON object")
	}
	doc, _, err := appendValue(make([]byte, 0, len(text)+16), dec)
	if err != nil {
		return nil, fmt.Errorf("invalid JSON: %.200s", strings.TrimPrefix(err.Error(), "jsontext: "))
	}
	if _, err := dec.ReadToken(); !errors.Is(err, io.EOF) {
		return nil, errors.New("invalid JSON: something follows the object")
	}
	return doc, nil
}

func appendValue(dst []byte, dec *jsontext.Decoder) ([]byte, bsoncore.Type, error) {
	token, err := dec.ReadToken()
	if err != nil {
		return nil, 0, err
	}
	switch kind := token.Kind(); kind {
	case '{', '[':
		return appendMembers(dst, dec, kind == '[')
	case '"':
		return bsoncore.AppendString(dst, token.String()), bsoncore.TypeString, nil
	case 't', 'f':
		return bsoncore.AppendBoolean(dst, token.Bool()), bsoncore.TypeBoolean, nil
	case '0':
		return appendNumber(dst, token.String())
	}
	return dst, bsoncore.TypeNull, nil
}

func appendMembers(dst []byte, dec *jsontext.Decoder, isArray bool) (_ []byte, kind bsoncore.Type, err error) {
	if dec.StackDepth() > MaxDepth {
		return nil, 0, errTooDeep
	}
	start, dst := bsoncore.ReserveLength(dst)
	for i := 0; dec.PeekKind() != '}' && dec.PeekKind() != ']'; i++ {
		at := len(dst) // of the type, which is known only afterwards
		if dst = append(dst, 0); isArray {
			dst = strconv.AppendInt(dst, int64(i), 10)
		} else if name, err := dec.ReadToken(); err != nil {
			return nil, 0, err
		} else if dst = append(dst, name.String()...); bytes.IndexByte(dst[at+1:], 0) >= 0 {
			return nil, 0, errors.New("a key holds a NUL")
		}
		if dst, kind, err = appendValue(append(dst, 0), dec); err != nil {
			return nil, 0, err
		}
		dst[at] = byte(kind)
	}
	if _, err = dec.ReadToken(); err != nil {
		return nil, 0, err
	}
	if kind = bsoncore.TypeEmbeddedDocument; isArray {
		kind = bsoncore.TypeArray
	}
	dst, err = bsoncore.AppendDocumentEnd(dst, start)
	return dst, kind, err
}

func appendNumber(dst []byte, text string) ([]byte, bsoncore.Type, error) {
	if strings.ContainsAny(text, ".eE") {
		f, err := strconv.ParseFloat(text, 64)
		return bsoncore.AppendDouble(dst, f), bsoncore.TypeDouble, err
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return bsoncore.AppendInt64(dst, n), bsoncore.TypeInt64, nil
	}
	if len(strings.TrimPrefix(text, "-")) > 34 {
		return nil, 0, errors.New("an integer has over 34 digits")
	}
	large, err := bson.ParseDecimal128(text)
	high, low := large.GetBytes()
	return bsoncore.AppendDecimal128(dst, high, low), bsoncore.TypeDecimal128, err
}

// AppendJSON appends a checked document. Binary becomes base64, and the other
// types that JSON lacks become text.
func AppendJSON(dst []byte, doc bsoncore.Document) []byte {
	return appendJSON(dst, bsoncore.Value{Type: bsoncore.TypeEmbeddedDocument, Data: doc})
}

func appendJSON(dst []byte, v bsoncore.Value) []byte {
	switch v.Type {
	case bsoncore.TypeEmbeddedDocument, bsoncore.TypeArray:
		return appendJSONMembers(dst, v)
	case bsoncore.TypeString:
		return quote(dst, v.StringValue())
	case bsoncore.TypeInt32, bsoncore.TypeInt64:
		return strconv.AppendInt(dst, v.AsInt64(), 10)
	case bsoncore.TypeBoolean:
		return strconv.AppendBool(dst, v.Boolean())
	case bsoncore.TypeNull, bsoncore.TypeUndefined:
		return append(dst, "null"...)
	case bsoncore.TypeDouble:
		return appendDouble(dst, v.Double())
	case bsoncore.TypeDecimal128:
		text := bson.NewDecimal128(v.Decimal128()).String()
		if jsontext.Value(text).IsValid() {
			return append(dst, text...)
		}
		return quote(dst, text)
	case bsoncore.TypeBinary:
		_, data := v.Binary()
		return append(base64.StdEncoding.AppendEncode(append(dst, '"'), data), '"')
	case bsoncore.TypeDateTime:
		return quote(dst, v.Time().UTC().Format(time.RFC3339Nano))
	case bsoncore.TypeObjectID:
		return quote(dst, bson.ObjectID(v.ObjectID()).Hex())
	}
	return quote(dst, v.String())
}

func appendJSONMembers(dst []byte, v bsoncore.Value) []byte {
	brackets := "{}"
	if v.Type == bsoncore.TypeArray {
		brackets = "[]"
	}
	dst = append(dst, brackets[0])
	start := len(dst)
	for key, value := range Members(v.Data) {
		if len(dst) > start {
			dst = append(dst, ',')
		}
		if v.Type != bsoncore.TypeArray {
			dst = append(quote(dst, key), ':')
		}
		dst = appendJSON(dst, value)
	}
	return append(dst, brackets[1])
}

func appendDouble(dst []byte, f float64) []byte {
	text := strconv.FormatFloat(f, 'g', -1, 64)
	switch {
	case math.IsNaN(f) || math.IsInf(f, 0):
		return quote(dst, text)
	case !strings.ContainsAny(text, ".e"):
		text += ".0" // so that it reads back as it was
	}
	return append(dst, text...)
}

func quote[Text string | []byte](dst []byte, text Text) []byte {
	dst, _ = jsontext.AppendQuote(dst, text) // bad UTF-8 is replaced
	return dst
}
