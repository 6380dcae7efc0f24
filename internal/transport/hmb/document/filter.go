package document

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"
)

// maxTerms limits the size of a filter. A regular expression counts as many terms as its size.
const maxTerms = 10_000

// Filter reports whether a validated document matches a query.
type Filter func(bsoncore.Document) bool

// A matcher tests the values that a path leads to. There may be none, one, or several
// if the path goes through arrays. An array at the end of the path is among them both
// as a whole and item by item.
type matcher func([]bsoncore.Value) bool

type compiler struct {
	fields []string
	terms  int
}

// Compile turns a validated query in MongoDB's style into a Filter. Each path in the
// query must start with one of the fields.
func Compile(query bsoncore.Document, fields ...string) (Filter, error) {
	c := &compiler{fields: fields}
	return c.query(bsoncore.Value{Type: bsoncore.TypeEmbeddedDocument, Data: query})
}

// countTerms adds to the size of the filter, and fails if that exceeds maxTerms.
func (c *compiler) countTerms(n int) error {
	c.terms += n
	if c.terms > maxTerms {
		return fmt.Errorf("the filter has over %d terms", maxTerms)
	}
	return nil
}

func allOf[T any, F ~func(T) bool](predicates []F) F {
	return func(subject T) bool {
		for _, predicate := range predicates {
			if !predicate(subject) {
				return false
			}
		}
		return true
	}
}

func anyOf[T any, F ~func(T) bool](predicates []F) F {
	return func(subject T) bool {
		for _, predicate := range predicates {
			if predicate(subject) {
				return true
			}
		}
		return false
	}
}

func not[T any, F ~func(T) bool](predicate F) F {
	return func(subject T) bool { return !predicate(subject) }
}

// query compiles a document of clauses, all of which must hold.
func (c *compiler) query(v bsoncore.Value) (Filter, error) {
	if v.Type != bsoncore.TypeEmbeddedDocument {
		return nil, fmt.Errorf("expected a document, got %s", v.Type)
	}
	var clauses []Filter
	for key, value := range Members(v.Data) {
		clause, err := c.clause(string(key), value)
		if err != nil {
			return nil, err
		}
		if err := c.countTerms(1); err != nil {
			return nil, err
		}
		clauses = append(clauses, clause)
	}
	return allOf(clauses), c.countTerms(1)
}

// clause compiles one member of a query, whose key is a logical operator or a path.
func (c *compiler) clause(key string, v bsoncore.Value) (Filter, error) {
	switch key {
	case "$not":
		inner, err := c.query(v)
		return not(inner), err
	case "$and", "$or", "$nor":
		return c.logicalOperator(key, v)
	}

	path := strings.SplitN(key, ".", MaxDepth+1)
	if !slices.Contains(c.fields, path[0]) {
		return nil, fmt.Errorf("%.50q is neither an operator nor under %s", key, strings.Join(c.fields, ", "))
	}
	matches, err := c.condition(v)
	if err != nil {
		return nil, err
	}
	return func(doc bsoncore.Document) bool {
		root := bsoncore.Value{Type: bsoncore.TypeEmbeddedDocument, Data: doc}
		return matches(appendValuesAt(nil, root, path))
	}, nil
}

func (c *compiler) logicalOperator(name string, operand bsoncore.Value) (Filter, error) {
	if operand.Type != bsoncore.TypeArray || len(operand.Data) == emptyDocSize {
		return nil, fmt.Errorf("%s takes an array that is not empty", name)
	}
	var parts []Filter
	for _, item := range Members(operand.Data) {
		part, err := c.query(item)
		if err != nil {
			return nil, err
		}
		parts = append(parts, part)
	}
	switch name {
	case "$and":
		return allOf(parts), nil
	case "$or":
		return anyOf(parts), nil
	default:
		return not(anyOf(parts)), nil
	}
}

// condition compiles what a path is tested against: a regular expression, a document
// of operators, or a value that it must equal.
func (c *compiler) condition(v bsoncore.Value) (matcher, error) {
	if pattern, options, ok := v.RegexOK(); ok {
		return c.regex(pattern, options)
	}
	if !isOperatorDocument(v) {
		return equals(v), c.countTerms(1)
	}
	var matchers []matcher
	for key, operand := range Members(v.Data) {
		m, err := c.operator(string(key), operand, v.Data)
		if err != nil {
			return nil, err
		}
		if err := c.countTerms(1); err != nil {
			return nil, err
		}
		matchers = append(matchers, m)
	}
	return allOf(matchers), nil
}

// isOperatorDocument reports whether v is a document whose first key starts with "$".
func isOperatorDocument(v bsoncore.Value) bool {
	if v.Type != bsoncore.TypeEmbeddedDocument {
		return false
	}
	for key := range Members(v.Data) {
		return bytes.HasPrefix(key, []byte("$"))
	}
	return false
}

// acceptedOrders lists the results of compare that satisfy each operator.
var acceptedOrders = map[string][]int{"$gt": {1}, "$gte": {0, 1}, "$lt": {-1}, "$lte": {-1, 0}}

// operator compiles one member of a document of operators. That whole document is siblings.
func (c *compiler) operator(name string, operand bsoncore.Value, siblings bsoncore.Document) (matcher, error) {
	switch name {
	case "$eq":
		return equals(operand), nil
	case "$ne":
		return not(equals(operand)), nil
	case "$gt", "$gte", "$lt", "$lte":
		accepted := acceptedOrders[name]
		return anyValue(func(v bsoncore.Value) bool {
			order, ok := compare(v, operand)
			return ok && slices.Contains(accepted, order)
		}), nil
	case "$in", "$nin":
		return c.membership(name, operand)
	case "$exists":
		if mustExist, ok := truthValue(operand); ok {
			return func(values []bsoncore.Value) bool {
				exists := len(values) > 0
				return exists == mustExist
			}, nil
		}
	case "$not":
		inner, err := c.condition(operand)
		return not(inner), err
	case "$regex":
		options, _ := siblings.Lookup("$options").StringValueOK()
		if pattern, ok := operand.StringValueOK(); ok {
			return c.regex(pattern, options)
		}
		if pattern, ownOptions, ok := operand.RegexOK(); ok {
			return c.regex(pattern, ownOptions+options)
		}
	case "$options":
		// The $regex beside it reads the options, so it tests nothing itself.
		if operand.Type == bsoncore.TypeString && siblings.Lookup("$regex").Type != 0 {
			return func([]bsoncore.Value) bool { return true }, nil
		}
	default:
		return nil, fmt.Errorf("the operator %.50q is not supported", name)
	}
	return nil, fmt.Errorf("%s cannot take this %s", name, operand.Type)
}

// truthValue reads a boolean, or a whole number that stands for one.
func truthValue(v bsoncore.Value) (value, ok bool) {
	if n, ok := Integer(v); ok {
		return n != 0, true
	}
	return v.BooleanOK()
}

// membership compiles $in or $nin.
func (c *compiler) membership(name string, operand bsoncore.Value) (matcher, error) {
	if operand.Type != bsoncore.TypeArray {
		return nil, fmt.Errorf("%s takes an array", name)
	}
	var choices []matcher
	for _, item := range Members(operand.Data) {
		if err := c.countTerms(1); err != nil {
			return nil, err
		}
		choices = append(choices, equals(item))
	}
	if name == "$in" {
		return anyOf(choices), nil
	}
	return not(anyOf(choices)), nil
}

// regex compiles a regular expression. The syntax is RE2, so matching takes linear time.
func (c *compiler) regex(pattern, options string) (matcher, error) {
	options = strings.ReplaceAll(options, "u", "") // Matching is always by Unicode.
	if strings.Trim(options, "ims") != "" || len(pattern) > 1000 {
		return nil, errors.New("a regular expression has at most 1000 bytes, and the options i, m and s")
	}
	if options != "" {
		pattern = "(?" + options + ")" + pattern
	}

	tree, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		return nil, err
	}
	if err := c.countTerms(expandedSize(tree)); err != nil {
		return nil, err
	}
	compiled, err := regexp.Compile(pattern)
	if err != nil {
		return nil, err
	}
	return anyValue(func(v bsoncore.Value) bool {
		return v.Type == bsoncore.TypeString && compiled.Match(contents(v.Data))
	}), nil
}

// expandedSize estimates the size of an expression once its repeats are written out.
func expandedSize(tree *syntax.Regexp) int {
	size := 1 + len(tree.Rune)/2
	for _, part := range tree.Sub {
		size += expandedSize(part)
	}
	return size * max(1, tree.Min, tree.Max)
}

// anyValue returns a matcher that holds if any one of the values satisfies the predicate.
func anyValue(predicate func(bsoncore.Value) bool) matcher {
	return func(values []bsoncore.Value) bool { return slices.ContainsFunc(values, predicate) }
}

// equals returns a matcher for one value. A path that leads to nothing equals null.
func equals(want bsoncore.Value) matcher {
	matches := anyValue(func(v bsoncore.Value) bool { return valuesEqual(v, want) })
	return func(values []bsoncore.Value) bool {
		if len(values) == 0 {
			return want.Type == bsoncore.TypeNull
		}
		return matches(values)
	}
}
