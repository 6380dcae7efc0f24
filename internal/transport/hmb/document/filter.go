package document

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"
)

// A filter may have this many terms. A regular expression counts by its size.
const maxTerms = 10_000

// Filter tests a checked document.
type Filter func(bsoncore.Document) bool

// A test judges what a path leads to: nothing, a value, or several if it passes
// through arrays. An array at its end is there whole, and item by item.
type test func([]bsoncore.Value) bool

type compiler struct {
	fields []string
	terms  int
}

// Compile reads a checked query in MongoDB's style, whose paths must start with
// one of the fields.
func Compile(query bsoncore.Document, fields ...string) (Filter, error) {
	return (&compiler{fields: fields}).query(bsoncore.Value{Type: bsoncore.TypeEmbeddedDocument, Data: query})
}

func (c *compiler) spend(terms int) error {
	if c.terms += terms; c.terms > maxTerms {
		return fmt.Errorf("the filter has over %d terms", maxTerms)
	}
	return nil
}

func all[T any, F ~func(T) bool](tests []F) F {
	return func(subject T) bool { return !slices.ContainsFunc(tests, func(f F) bool { return !f(subject) }) }
}

func not[T any, F ~func(T) bool](f F) F { return func(subject T) bool { return !f(subject) } }

func (c *compiler) query(v bsoncore.Value) (Filter, error) {
	if v.Type != bsoncore.TypeEmbeddedDocument {
		return nil, fmt.Errorf("expected a document, got %s", v.Type)
	}
	var clauses []Filter
	for key, value := range Members(v.Data) {
		clause, err := c.clause(string(key), value)
		if err = cmp.Or(err, c.spend(1)); err != nil {
			return nil, err
		}
		clauses = append(clauses, clause)
	}
	return all(clauses), c.spend(1)
}

func (c *compiler) clause(key string, v bsoncore.Value) (Filter, error) {
	switch key {
	case "$not":
		inner, err := c.query(v)
		return not(inner), err
	case "$and", "$or", "$nor":
		return c.logic(key, v)
	}
	path := strings.SplitN(key, ".", MaxDepth+1)
	if !slices.Contains(c.fields, path[0]) {
		return nil, fmt.Errorf("%.50q is neither an operator nor under %s", key, strings.Join(c.fields, ", "))
	}
	passes, err := c.condition(v)
	return func(doc bsoncore.Document) bool {
		return passes(resolve(nil, bsoncore.Value{Type: bsoncore.TypeEmbeddedDocument, Data: doc}, path))
	}, err
}

func (c *compiler) logic(operator string, v bsoncore.Value) (Filter, error) {
	if v.Type != bsoncore.TypeArray || len(v.Data) == 5 {
		return nil, fmt.Errorf("%s takes an array that is not empty", operator)
	}
	var parts []Filter
	for _, item := range Members(v.Data) {
		part, err := c.query(item)
		if err != nil {
			return nil, err
		}
		if operator != "$and" {
			part = not(part)
		}
		parts = append(parts, part)
	}
	if operator == "$or" {
		return not(all(parts)), nil
	}
	return all(parts), nil
}

func (c *compiler) condition(v bsoncore.Value) (test, error) {
	if pattern, options, ok := v.RegexOK(); ok {
		return c.regex(pattern, options)
	}
	if v.Type != bsoncore.TypeEmbeddedDocument || len(v.Data) == 5 || v.Data[5] != '$' { // the first key's first letter
		return equals(v), c.spend(1)
	}
	var tests []test
	for key, operand := range Members(v.Data) {
		t, err := c.operator(string(key), operand, v.Data)
		if err = cmp.Or(err, c.spend(1)); err != nil {
			return nil, err
		}
		tests = append(tests, t)
	}
	return all(tests), nil
}

var orders = map[string][]int{"$gt": {1}, "$gte": {0, 1}, "$lt": {-1}, "$lte": {-1, 0}}

func (c *compiler) operator(name string, operand bsoncore.Value, siblings bsoncore.Document) (test, error) {
	switch name {
	case "$eq":
		return equals(operand), nil
	case "$ne":
		return not(equals(operand)), nil
	case "$gt", "$gte", "$lt", "$lte":
		return some(func(v bsoncore.Value) bool {
			order, ok := compare(v, operand)
			return ok && slices.Contains(orders[name], order)
		}), nil
	case "$in", "$nin":
		return c.among(name, operand)
	case "$exists":
		want, isBool := operand.BooleanOK()
		if n, isNumber := Integer(operand); isBool || isNumber {
			return func(found []bsoncore.Value) bool { return len(found) > 0 == (want || n != 0) }, nil
		}
	case "$not":
		inner, err := c.condition(operand)
		return not(inner), err
	case "$regex":
		options, _ := siblings.Lookup("$options").StringValueOK()
		if pattern, ok := operand.StringValueOK(); ok {
			return c.regex(pattern, options)
		}
		if pattern, own, ok := operand.RegexOK(); ok {
			return c.regex(pattern, own+options)
		}
	case "$options":
		if operand.Type == bsoncore.TypeString && siblings.Lookup("$regex").Type != 0 {
			return all([]test{}), nil
		}
	default:
		return nil, fmt.Errorf("the operator %.50q is not supported", name)
	}
	return nil, fmt.Errorf("%s cannot take this %s", name, operand.Type)
}

func (c *compiler) among(name string, operand bsoncore.Value) (test, error) {
	if operand.Type != bsoncore.TypeArray {
		return nil, fmt.Errorf("%s takes an array", name)
	}
	var misses []test
	for _, item := range Members(operand.Data) {
		if misses = append(misses, not(equals(item))); c.spend(1) != nil {
			break // the caller says so
		}
	}
	if name == "$in" {
		return not(all(misses)), nil
	}
	return all(misses), nil
}

// regex takes RE2, whose time is linear in the text.
func (c *compiler) regex(pattern, options string) (test, error) {
	if options = strings.ReplaceAll(options, "u", ""); strings.Trim(options, "ims") != "" || len(pattern) > 1000 {
		return nil, errors.New("a regular expression has at most 1000 bytes, and the options i, m and s")
	}
	if options != "" {
		pattern = "(?" + options + ")" + pattern
	}
	tree, err := syntax.Parse(pattern, syntax.Perl)
	if err == nil {
		err = c.spend(weight(tree))
	}
	if err != nil {
		return nil, err
	}
	compiled, err := regexp.Compile(pattern)
	return some(func(v bsoncore.Value) bool {
		return v.Type == bsoncore.TypeString && compiled.Match(v.Data[4:len(v.Data)-1])
	}), err
}

// weight is about the size of an expression once its repeats are written out.
func weight(tree *syntax.Regexp) int {
	size := 1 + len(tree.Rune)/2
	for _, part := range tree.Sub {
		size += weight(part)
	}
	return size * max(1, tree.Min, tree.Max)
}

func some(passes func(bsoncore.Value) bool) test {
	return func(found []bsoncore.Value) bool { return slices.ContainsFunc(found, passes) }
}

// equals takes what is absent for null.
func equals(want bsoncore.Value) test {
	matches := some(func(v bsoncore.Value) bool { return same(v, want) })
	return func(found []bsoncore.Value) bool {
		return matches(found) || len(found) == 0 && want.Type == bsoncore.TypeNull
	}
}

func resolve(found []bsoncore.Value, v bsoncore.Value, path []string) []bsoncore.Value {
	if len(path) == 0 {
		found = append(found, v)
	}
	if v.Type != bsoncore.TypeArray && (v.Type != bsoncore.TypeEmbeddedDocument || len(path) == 0) {
		return found
	}
	for key, member := range Members(v.Data) {
		switch {
		case len(path) == 0:
			found = append(found, member)
		case string(key) == path[0]:
			found = resolve(found, member, path[1:])
		case v.Type == bsoncore.TypeArray && member.Type == bsoncore.TypeEmbeddedDocument:
			found = resolve(found, member, path)
		}
	}
	return found
}

// compare orders numbers of any type, and two strings or times.
func compare(a, b bsoncore.Value) (order int, ok bool) {
	x, wholeA := Integer(a)
	y, wholeB := Integer(b)
	f, numberA := a.AsFloat64OK()
	g, numberB := b.AsFloat64OK()
	switch {
	case wholeA && wholeB:
		return cmp.Compare(x, y), true
	case numberA && numberB:
		return cmp.Compare(f, g), !math.IsNaN(f) && !math.IsNaN(g)
	case a.Type != b.Type:
	case a.Type == bsoncore.TypeString:
		return bytes.Compare(a.Data[4:], b.Data[4:]), true
	case a.Type == bsoncore.TypeDateTime:
		return cmp.Compare(a.DateTime(), b.DateTime()), true
	}
	return 0, false
}

// same does not mind the type of a number, which depends on who encoded it.
func same(a, b bsoncore.Value) bool {
	if order, ok := compare(a, b); ok {
		return order == 0
	}
	if a.Type != b.Type || a.Type != bsoncore.TypeEmbeddedDocument && a.Type != bsoncore.TypeArray {
		return a.Equal(b)
	}
	x, y := a.Data[4:len(a.Data)-1], b.Data[4:len(b.Data)-1]
	for len(x) > 0 && len(y) > 0 {
		keyA, valueA, restA, _ := cutMember(x)
		keyB, valueB, restB, _ := cutMember(y)
		if !bytes.Equal(keyA, keyB) || !same(valueA, valueB) {
			return false
		}
		x, y = restA, restB
	}
	return len(x) == len(y)
}
