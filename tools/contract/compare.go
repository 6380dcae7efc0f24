package main

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// roles are in order of increasing privilege.
var roles = []any{"none", "read", "write"}

// breakingChanges lists the changes that could break a working program.
func breakingChanges(snapshot, current []object) []string {
	var c comparison
	for _, before := range snapshot {
		name := fmt.Sprint(before["name"])
		i := slices.IndexFunc(current, func(m object) bool { return m["name"] == name })
		if i < 0 {
			c.report(name, "is gone")
			continue
		}
		c.checkMethod(name, before, current[i])
	}
	return c.problems
}

type comparison struct {
	problems []string

	// These describe the schema that is being compared.
	isInput               bool
	defsBefore, defsAfter object
}

func (c *comparison) report(at, format string, args ...any) {
	c.problems = append(c.problems, at+": "+fmt.Sprintf(format, args...))
}

func (c *comparison) checkMethod(name string, before, after object) {
	c.checkUnchanged(name, before, after, "streaming", "control", "shared", "pkg_id", "items")
	c.checkNoneLost(name, before, after, "destinations")
	if slices.Index(roles, after["role"]) > slices.Index(roles, before["role"]) {
		c.report(name, "now needs the role %v", after["role"])
	}

	listBefore, listAfter := member(before, "list"), member(after, "list")
	c.checkUnchanged(name+" list", listBefore, listAfter, "rows", "key", "unpaged_pkg_id")
	c.checkNoneLost(name+" list", listBefore, listAfter, "fields")
	c.checkNoneLost(name+" list", listBefore, listAfter, "search")

	for _, part := range []string{"params", "result", "progress", "stream"} {
		schemaBefore, schemaAfter := member(before, part), member(after, part)
		c.isInput = part == "params"
		c.defsBefore = member(schemaBefore, "$defs")
		c.defsAfter = member(schemaAfter, "$defs")
		c.checkSchema(name+" "+part, schemaBefore, schemaAfter)
	}
}

// checkUnchanged reports each of the keys that had a value and has a different one.
func (c *comparison) checkUnchanged(at string, before, after object, keys ...string) {
	for _, key := range keys {
		if before[key] != nil && !reflect.DeepEqual(before[key], after[key]) {
			c.report(at, "%s was %v and is %v", key, before[key], after[key])
		}
	}
}

// checkNoneLost reports each value that has gone from the list under key.
func (c *comparison) checkNoneLost(at string, before, after object, key string) {
	for _, lost := range difference(before[key], after[key]) {
		c.report(at, "%s has lost %v", key, lost)
	}
}

func (c *comparison) checkSchema(at string, before, after object) {
	if before == nil {
		return
	}
	if after == nil {
		c.report(at, "is gone")
		return
	}
	// The name of a definition matters, because the clients have a type of that name.
	c.checkUnchanged(at, before, after, "$ref")
	before = resolve(before, c.defsBefore)
	after = resolve(after, c.defsAfter)

	if before["enum"] != nil && after["enum"] != nil {
		c.checkNoneLost(at, before, after, "enum")
	}
	if c.isInput {
		c.checkInput(at, before, after)
	} else {
		c.checkOutput(at, before, after)
	}

	propertiesBefore, propertiesAfter := member(before, "properties"), member(after, "properties")
	for _, name := range slices.Sorted(maps.Keys(propertiesBefore)) {
		c.checkSchema(at+"."+name, member(propertiesBefore, name), member(propertiesAfter, name))
	}
	c.checkSchema(at+"[]", member(before, "items"), member(after, "items"))
	c.checkSchema(at+".*", member(before, "additionalProperties"), member(after, "additionalProperties"))
}

// checkInput checks that every value that was accepted is still accepted, and means the same.
func (c *comparison) checkInput(at string, before, after object) {
	c.checkUnchanged(at, before, after, "default", "format", "contentEncoding")
	for _, added := range difference(after["required"], before["required"]) {
		c.report(at, "now requires %v", added)
	}
	if after["type"] != nil {
		c.checkNoneLost(at, before, after, "type")
	}
	for _, keyword := range slices.Sorted(maps.Keys(after)) {
		if narrows(keyword, before[keyword], after[keyword]) {
			c.report(at, "is narrowed by %s: %v", keyword, after[keyword])
		}
	}
}

// narrows reports whether a keyword's new value refuses something that its old value
// accepted. If the keyword is new, before is nil.
func narrows(keyword string, before, after any) bool {
	isNew := before == nil
	limitBefore, _ := before.(float64)
	limitAfter, _ := after.(float64)
	switch {
	case keyword == "type", keyword == "enum", keyword == "items":
		return isNew // Changes to these are checked elsewhere.
	case keyword == "pattern", keyword == "uniqueItems":
		return before != after
	case keyword == "additionalProperties":
		return isNew || (before != false && after == false)
	case strings.HasPrefix(keyword, "min"), keyword == "exclusiveMinimum":
		return isNew || limitAfter > limitBefore
	case strings.HasPrefix(keyword, "max"), keyword == "exclusiveMaximum":
		return isNew || limitAfter < limitBefore
	}
	return false
}

// checkOutput checks that everything that was promised is still promised. An enum may
// grow, because clients must ignore values that they do not know.
func (c *comparison) checkOutput(at string, before, after object) {
	c.checkUnchanged(at, before, after, "contentEncoding")
	c.checkNoneLost(at, before, after, "required")
	widened := after["type"] == nil || len(difference(after["type"], before["type"])) > 0
	if before["type"] != nil && widened {
		c.report(at, "type was %v and is %v", before["type"], after["type"])
	}
}

// resolve merges a schema with the one that it refers to.
func resolve(schema, defs object) object {
	ref, ok := schema["$ref"].(string)
	if !ok {
		return schema
	}
	target := member(defs, strings.TrimPrefix(ref, "#/$defs/"))
	merged := object{}
	maps.Copy(merged, resolve(target, defs))
	maps.Copy(merged, schema)
	return merged
}

// difference returns the values in a that are not in b. Each is a list, one value or nil.
func difference(a, b any) []any {
	var values []any
	for _, v := range asList(a) {
		if !slices.Contains(asList(b), v) {
			values = append(values, v)
		}
	}
	return values
}

func asList(v any) []any {
	switch v := v.(type) {
	case nil:
		return nil
	case []any:
		return v
	default:
		return []any{v}
	}
}
