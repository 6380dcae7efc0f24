package document

import (
	"bytes"
	"cmp"
	"math"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"
)

func hasMembers(v bsoncore.Value) bool {
	return v.Type == bsoncore.TypeEmbeddedDocument || v.Type == bsoncore.TypeArray
}

// appendValuesAt appends the values that a path leads to from v. As in MongoDB, the
// path also goes into each document in an array, and an array at its end gives both
// itself and its items.
func appendValuesAt(dst []bsoncore.Value, v bsoncore.Value, path []string) []bsoncore.Value {
	isArray := v.Type == bsoncore.TypeArray
	if len(path) == 0 {
		dst = append(dst, v)
		if isArray {
			for _, item := range Members(v.Data) {
				dst = append(dst, item)
			}
		}
		return dst
	}

	if !hasMembers(v) {
		return dst
	}
	for key, member := range Members(v.Data) {
		if string(key) == path[0] {
			dst = appendValuesAt(dst, member, path[1:])
		} else if isArray && member.Type == bsoncore.TypeEmbeddedDocument {
			dst = appendValuesAt(dst, member, path)
		}
	}
	return dst
}

// compare orders two numbers of any types, two strings or two times. For any other
// pair, ok is false.
func compare(a, b bsoncore.Value) (order int, ok bool) {
	intA, aIsInteger := Integer(a)
	intB, bIsInteger := Integer(b)
	if aIsInteger && bIsInteger {
		return cmp.Compare(intA, intB), true
	}
	floatA, aIsNumber := a.AsFloat64OK()
	floatB, bIsNumber := b.AsFloat64OK()
	if aIsNumber && bIsNumber {
		return cmp.Compare(floatA, floatB), !math.IsNaN(floatA) && !math.IsNaN(floatB)
	}

	if a.Type != b.Type {
		return 0, false
	}
	switch a.Type {
	case bsoncore.TypeString:
		return bytes.Compare(a.Data[lengthSize:], b.Data[lengthSize:]), true
	case bsoncore.TypeDateTime:
		return cmp.Compare(a.DateTime(), b.DateTime()), true
	}
	return 0, false
}

// valuesEqual compares two values to their full depth. It ignores the types of
// numbers, because those depend on which library encoded them.
func valuesEqual(a, b bsoncore.Value) bool {
	if order, ok := compare(a, b); ok {
		return order == 0
	}
	if a.Type != b.Type || !hasMembers(a) {
		return a.Equal(b)
	}

	restA, restB := contents(a.Data), contents(b.Data)
	for len(restA) > 0 && len(restB) > 0 {
		keyA, valueA, afterA, _ := cutMember(restA)
		keyB, valueB, afterB, _ := cutMember(restB)
		if !bytes.Equal(keyA, keyB) || !valuesEqual(valueA, valueB) {
			return false
		}
		restA, restB = afterA, afterB
	}
	return len(restA) == len(restB)
}
