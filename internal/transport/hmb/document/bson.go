package document

import (
	"bytes"
	"errors"
	"iter"
	"unicode/utf8"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"
)

var errMalformed = errors.New("invalid BSON")

// Cut checks the document that data starts with, to its full depth: one that a
// reader could not decode would stop that reader for good.
func Cut(data []byte) (doc bsoncore.Document, rest []byte, err error) {
	size, _, ok := bsoncore.ReadLength(data)
	if !ok || size < 5 || int(size) > len(data) {
		return nil, nil, errMalformed
	}
	return data[:size], data[size:], check(data[:size], 1)
}

func check(doc []byte, depth int) error {
	if depth > MaxDepth {
		return errTooDeep
	}
	if len(doc) < 5 || doc[len(doc)-1] != 0 {
		return errMalformed
	}
	for rest := doc[4 : len(doc)-1]; len(rest) > 0; {
		key, v, after, ok := cutMember(rest)
		if !ok || !utf8.Valid(key) {
			return errMalformed
		}
		if err := checkValue(v, depth); err != nil {
			return err
		}
		rest = after
	}
	return nil
}

func checkValue(v bsoncore.Value, depth int) error {
	sound := true
	switch v.Type {
	case bsoncore.TypeEmbeddedDocument, bsoncore.TypeArray:
		return check(v.Data, depth+1)
	case bsoncore.TypeString:
		sound = len(v.Data) > 4 && v.Data[len(v.Data)-1] == 0 && utf8.Valid(v.Data[4:])
	case bsoncore.TypeBinary:
		_, _, sound = v.BinaryOK()
	case bsoncore.TypeBoolean:
		sound = v.Data[0] <= 1
	case bsoncore.TypeRegex:
		sound = utf8.Valid(v.Data)
	case bsoncore.TypeJavaScript, bsoncore.TypeCodeWithScope, bsoncore.TypeDBPointer, bsoncore.TypeSymbol:
		return errors.New("BSON's code, symbols and pointers are not supported")
	}
	if !sound {
		return errMalformed
	}
	return nil
}

func cutMember(data []byte) (key []byte, v bsoncore.Value, rest []byte, ok bool) {
	key, rest, ok = bytes.Cut(data[1:], []byte{0})
	if !ok {
		return nil, v, nil, false
	}
	kind := bsoncore.Type(data[0])
	if size, _, _ := bsoncore.ReadLength(rest); hasLength(kind) && (size < 0 || int(size) > len(rest)) {
		return nil, v, nil, false
	}
	v, rest, ok = bsoncore.ReadValue(rest, kind)
	return key, v, rest, ok
}

func hasLength(t bsoncore.Type) bool {
	return t >= bsoncore.TypeString && t <= bsoncore.TypeBinary || t >= bsoncore.TypeDBPointer && t <= bsoncore.TypeCodeWithScope
}

// Members lends the keys and values of a checked document or array.
func Members(doc []byte) iter.Seq2[[]byte, bsoncore.Value] {
	return func(yield func([]byte, bsoncore.Value) bool) {
		for rest := doc[4 : len(doc)-1]; len(rest) > 0; {
			key, v, after, ok := cutMember(rest)
			if !ok || !yield(key, v) {
				return
			}
			rest = after
		}
	}
}

// Integer reads a whole number of any numeric type.
func Integer(v bsoncore.Value) (int64, bool) {
	if f, ok := v.DoubleOK(); ok {
		return int64(f), f == float64(int64(f))
	}
	return v.AsInt64OK()
}
