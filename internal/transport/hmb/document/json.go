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

// FromJSON converts a JSON object to BSON. Integers keep all their digits.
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

// appendValue converts the next JSON value, and returns its BSON type.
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

// appendMembers converts the rest of an object or array whose opening token has been read.
func appendMembers(dst []byte, dec *jsontext.Decoder, isArray bool) (_ []byte, _ bsoncore.Type, err error) {
	if dec.StackDepth() > MaxDepth {
		return nil, 0, errTooDeep
	}
	start, dst := bsoncore.ReserveLength(dst)
	for i := 0; dec.PeekKind() != '}' && dec.PeekKind() != ']'; i++ {
		// A member starts with its type, which is filled in once the value has been read.
		typeOffset := len(dst)
		dst = append(dst, 0)

		if isArray {
			dst = strconv.AppendInt(dst, int64(i), 10)
		} else {
			key, err := dec.ReadToken()
			if err != nil {
				return nil, 0, err
			}
			keyOffset := len(dst)
			dst = append(dst, key.String()...)
			if bytes.IndexByte(dst[keyOffset:], 0) >= 0 {
				return nil, 0, errors.New("a key holds a NUL")
			}
		}
		dst = append(dst, 0)

		var valueType bsoncore.Type
		dst, valueType, err = appendValue(dst, dec)
		if err != nil {
			return nil, 0, err
		}
		dst[typeOffset] = byte(valueType)
	}
	if _, err := dec.ReadToken(); err != nil {
		return nil, 0, err
	}

	dst, err = bsoncore.AppendDocumentEnd(dst, start)
	if isArray {
		return dst, bsoncore.TypeArray, err
	}
	return dst, bsoncore.TypeEmbeddedDocument, err
}

func appendNumber(dst []byte, text string) ([]byte, bsoncore.Type, error) {
	if strings.ContainsAny(text, ".eE") {
		f, err := strconv.ParseFloat(text, 64)
		return bsoncore.AppendDouble(dst, f), bsoncore.TypeDouble, err
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return bsoncore.AppendInt64(dst, n), bsoncore.TypeInt64, nil
	}
	// A larger integer becomes a Decimal128, which holds 34 digits.
	if len(strings.TrimPrefix(text, "-")) > 34 {
		return nil, 0, errors.New("an integer has over 34 digits")
	}
	large, err := bson.ParseDecimal128(text)
	high, low := large.GetBytes()
	return bsoncore.AppendDecimal128(dst, high, low), bsoncore.TypeDecimal128, err
}

// AppendJSON appends a validated document as JSON. Binary data becomes base64, and
// the other types that JSON lacks become text.
func AppendJSON(dst []byte, doc bsoncore.Document) []byte {
	return appendJSON(dst, bsoncore.Value{Type: bsoncore.TypeEmbeddedDocument, Data: doc})
}

func appendJSON(dst []byte, v bsoncore.Value) []byte {
	switch v.Type {
	case bsoncore.TypeEmbeddedDocument, bsoncore.TypeArray:
		return appendJSONMembers(dst, v)
	case bsoncore.TypeString:
		return appendQuoted(dst, v.StringValue())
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
		return appendQuoted(dst, text)
	case bsoncore.TypeBinary:
		_, data := v.Binary()
		dst = append(dst, '"')
		dst = base64.StdEncoding.AppendEncode(dst, data)
		return append(dst, '"')
	case bsoncore.TypeDateTime:
		return appendQuoted(dst, v.Time().UTC().Format(time.RFC3339Nano))
	case bsoncore.TypeObjectID:
		return appendQuoted(dst, bson.ObjectID(v.ObjectID()).Hex())
	}
	return appendQuoted(dst, v.String())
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
			dst = appendQuoted(dst, key)
			dst = append(dst, ':')
		}
		dst = appendJSON(dst, value)
	}
	return append(dst, brackets[1])
}

func appendDouble(dst []byte, f float64) []byte {
	text := strconv.FormatFloat(f, 'g', -1, 64)
	switch {
	case math.IsNaN(f) || math.IsInf(f, 0):
		return appendQuoted(dst, text)
	case !strings.ContainsAny(text, ".e"):
		text += ".0" // Without this it would be read back as an integer.
	}
	return append(dst, text...)
}

func appendQuoted[Text string | []byte](dst []byte, text Text) []byte {
	dst, _ = jsontext.AppendQuote(dst, text) // The error only says that invalid UTF-8 was replaced.
	return dst
}
