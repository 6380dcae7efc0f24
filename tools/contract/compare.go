package main

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

var roles = []any{"none", "read", "write"}

// breaks lists the changes that a working program could notice.
func breaks(before, now []object) []string {
	var c comparison
	for _, old := range before {
		name := fmt.Sprint(old["name"])
		i := slices.IndexFunc(now, func(m object) bool { return m["name"] == name })
		if i < 0 {
			c.note(name, "is gone")
			continue
		}
		c.method(name, old, now[i])
	}
	return c.found
}

type comparison struct {
	found []string

	isInput          bool
	oldDefs, newDefs object
}

func (c *comparison) note(at, format string, args ...any) {
	c.found = append(c.found, at+": "+fmt.Sprintf(format, args...))
}

func (c *comparison) method(name string, old, now object) {
	c.same(name, old, now, "streaming", "control", "shared", "pkg_id", "items")
	c.kept(name, "destinations", old, now)
	if slices.Index(roles, now["role"]) > slices.Index(roles, old["role"]) {
		c.note(name, "now needs the role %v", now["role"])
	}
	oldList, list := member(old, "list"), member(now, "list")
	c.same(name+" list", oldList, list, "rows", "key", "unpaged_pkg_id")
	c.kept(name+" list", "fields", oldList, list)
	c.kept(name+" list", "search", oldList, list)
	for _, part := range []string{"params", "result", "progress", "stream"} {
		c.isInput, c.oldDefs, c.newDefs = part == "params", member(member(old, part), "$defs"), member(member(now, part), "$defs")
		c.schema(name+" "+part, member(old, part), member(now, part))
	}
}

// same checks the keys that old has.
func (c *comparison) same(at string, old, now object, keys ...string) {
	for _, key := range keys {
		if old[key] != nil && !reflect.DeepEqual(old[key], now[key]) {
			c.note(at, "%s was %v and is %v", key, old[key], now[key])
		}
	}
}

func (c *comparison) kept(at, key string, old, now object) {
	for _, lost := range missing(old[key], now[key]) {
		c.note(at, "%s has lost %v", key, lost)
	}
}

func (c *comparison) schema(at string, old, now object) {
	switch {
	case old == nil:
		return
	case now == nil:
		c.note(at, "is gone")
		return
	}
	c.same(at, old, now, "$ref") // the clients have a type of that name
	old, now = resolve(old, c.oldDefs), resolve(now, c.newDefs)
	if old["enum"] != nil && now["enum"] != nil {
		c.kept(at, "enum", old, now)
	}
	if c.isInput {
		c.input(at, old, now)
	} else {
		c.output(at, old, now)
	}
	properties := member(old, "properties")
	for _, name := range slices.Sorted(maps.Keys(properties)) {
		c.schema(at+"."+name, member(properties, name), member(member(now, "properties"), name))
	}
	c.schema(at+"[]", member(old, "items"), member(now, "items"))
	c.schema(at+".*", member(old, "additionalProperties"), member(now, "additionalProperties"))
}

// input checks that all that was accepted still is, and means the same.
func (c *comparison) input(at string, old, now object) {
	c.same(at, old, now, "default", "format", "contentEncoding")
	for _, added := range missing(now["required"], old["required"]) {
		c.note(at, "now requires %v", added)
	}
	if now["type"] != nil {
		c.kept(at, "type", old, now)
	}
	for _, key := range slices.Sorted(maps.Keys(now)) {
		was, _ := old[key].(float64)
		is, _ := now[key].(float64)
		narrowed := false
		switch lower := strings.ToLower(key); {
		case key == "type", key == "enum", key == "items":
			narrowed = old[key] == nil
		case key == "pattern", key == "uniqueItems":
			narrowed = old[key] != now[key]
		case key == "additionalProperties":
			narrowed = old[key] == nil || old[key] != false && now[key] == false
		case strings.HasPrefix(lower, "min"), lower == "exclusiveminimum":
			narrowed = old[key] == nil || is > was
		case strings.HasPrefix(lower, "max"), lower == "exclusivemaximum":
			narrowed = old[key] == nil || is < was
		}
		if narrowed {
			c.note(at, "is narrowed by %s: %v", key, now[key])
		}
	}
}

// output checks that all that was promised still is. An enum may grow, since
// clients must pass over what they do not know.
func (c *comparison) output(at string, old, now object) {
	c.same(at, old, now, "contentEncoding")
	c.kept(at, "required", old, now)
	if old["type"] != nil && (now["type"] == nil || len(missing(now["type"], old["type"])) > 0) {
		c.note(at, "type was %v and is %v", old["type"], now["type"])
	}
}

// resolve joins a schema with the one that it refers to.
func resolve(schema, defs object) object {
	ref, ok := schema["$ref"].(string)
	if !ok {
		return schema
	}
	joined := object{}
	maps.Copy(joined, resolve(member(defs, strings.TrimPrefix(ref, "#/$defs/")), defs))
	maps.Copy(joined, schema)
	return joined
}

// missing returns what a has and b lacks. Each is a list, one value or nothing.
func missing(a, b any) []any {
	return slices.DeleteFunc(listOf(a), func(v any) bool { return slices.Contains(listOf(b), v) })
}

func listOf(v any) []any {
	if list, ok := v.([]any); ok || v == nil {
		return slices.Clone(list)
	}
	return []any{v}
}
