package document

import (
	"bytes"
	"errors"
	"iter"
	"unicode/utf8"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"
)

// A BSON document or string starts with its length in four bytes, and ends with a NUL.
const (
	lengthSize   = 4
	emptyDocSize = lengthSize + 1
)

// contents returns what lies between the length and the NUL of a document or a string.
func contents(data []byte) []byte { return data[lengthSize : len(data)-1] }

var errMalformed = errors.New("invalid BSON")

// Cut returns the document at the start of data, and what follows it. It validates the
// document to its full depth, because a stored message that a client cannot decode
// would block that client for good.
func Cut(data []byte) (doc bsoncore.Document, rest []byte, err error) {
	size, _, ok := bsoncore.ReadLength(data)
	if !ok || size < emptyDocSize || int(size) > len(data) {
		return nil, nil, errMalformed
	}
	return data[:size], data[size:], validate(data[:size], 1)
}

func validate(doc []byte, depth int) error {
	if depth > MaxDepth {
		return errTooDeep
	}
	if len(doc) < emptyDocSize || doc[len(doc)-1] != 0 {
		return errMalformed
	}
	for rest := contents(doc); len(rest) > 0; {
		key, v, after, ok := cutMember(rest)
		if !ok || !utf8.Valid(key) {
			return errMalformed
		}
		if err := validateValue(v, depth); err != nil {
			return err
		}
		rest = after
	}
	return nil
}

func validateValue(v bsoncore.Value, depth int) error {
	valid := true
	switch v.Type {
	case bsoncore.TypeEmbeddedDocument, bsoncore.TypeArray:
		return validate(v.Data, depth+1)
	case bsoncore.TypeString:
		valid = len(v.Data) > lengthSize && v.Data[len(v.Data)-1] == 0 && utf8.Valid(v.Data[lengthSize:])
	case bsoncore.TypeBinary:
		_, _, valid = v.BinaryOK()
	case bsoncore.TypeBoolean:
		valid = v.Data[0] <= 1
	case bsoncore.TypeRegex:
		valid = utf8.Valid(v.Data)
	case bsoncore.TypeJavaScript, bsoncore.TypeCodeWithScope, bsoncore.TypeDBPointer, bsoncore.TypeSymbol:
		return errors.New("BSON's code, symbols and pointers are not supported")
	}
	if !valid {
		return errMalformed
	}
	return nil
}

// cutMember returns the first member in the contents of a document, and what follows it.
func cutMember(data []byte) (key []byte, v bsoncore.Value, rest []byte, ok bool) {
	key, rest, ok = bytes.Cut(data[1:], []byte{0})
	if !ok {
		return nil, v, nil, false
	}
	kind := bsoncore.Type(data[0])
	if startsWithLength(kind) {
		size, _, _ := bsoncore.ReadLength(rest)
		if size < 0 || int(size) > len(rest) {
			return nil, v, nil, false
		}
	}
	v, rest, ok = bsoncore.ReadValue(rest, kind)
	return key, v, rest, ok
}

func startsWithLength(t bsoncore.Type) bool {
	switch t {
	case bsoncore.TypeString, bsoncore.TypeEmbeddedDocument, bsoncore.TypeArray, bsoncore.TypeBinary,
		bsoncore.TypeDBPointer, bsoncore.TypeJavaScript, bsoncore.TypeSymbol, bsoncore.TypeCodeWithScope:
		return true
	}
	return false
}

// Members iterates over the keys and values of a validated document or array. They
// point into doc.
func Members(doc []byte) iter.Seq2[[]byte, bsoncore.Value] {
	return func(yield func([]byte, bsoncore.Value) bool) {
		for rest := contents(doc); len(rest) > 0; {
			key, v, after, ok := cutMember(rest)
			if !ok || !yield(key, v) {
				return
			}
			rest = after
		}
	}
}

// Integer returns the value of v if it is a whole number, whatever its numeric type.
func Integer(v bsoncore.Value) (int64, bool) {
	if f, ok := v.DoubleOK(); ok {
		return int64(f), f == float64(int64(f))
	}
	return v.AsInt64OK()
}
