package rpsl

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Object is one object, with its password hashes removed.
type Object struct {
	Class, Key string
	Text       string // as it was written
	Attributes []Attribute

	Prefix netip.Prefix // of a route or route6
	ASN    uint32       // the origin of one, or the number of an aut-num
}

// Attribute has its name in lower case, and its value without comments. The
// lines of a value are joined by commas.
type Attribute struct{ Name, Value string }

// Classes are those of the RFCs and the large registries. Others are read too.
var Classes = []string{
	"as-block", "as-set", "aut-num", "domain", "filter-set", "inet-rtr", "inet6num", "inetnum", "irt", "key-cert",
	"mntner", "organisation", "peering-set", "person", "role", "route", "route-set", "route6", "rtr-set",
}

// IsClass reports whether name is among Classes.
func IsClass(name string) bool { return slices.Contains(Classes, name) }

// Parse reads a paragraph. Like other mirrors, it checks only what it needs: the
// syntax, the key, and that there is a source.
func Parse(text string) (*Object, error) {
	o := &Object{Text: withoutHashes(text), Attributes: make([]Attribute, 0, min(strings.Count(text, "\n"), 64))}
	var lines []string // of the last attribute
	finish := func() {
		if n := len(o.Attributes); n > 0 {
			o.Attributes[n-1].Value, lines = strings.Join(lines, ","), lines[:0]
		}
	}
	for line := range strings.Lines(o.Text) {
		value := line[1:]
		if !continues(line) || len(o.Attributes) == 0 {
			name, rest, found := strings.Cut(line, ":")
			if name = strings.TrimRight(name, " \t"); !found || !isName(name) {
				return nil, fmt.Errorf("%.40q is neither an attribute nor a continuation", strings.TrimSpace(line))
			}
			finish()
			o.Attributes, value = append(o.Attributes, Attribute{Name: strings.ToLower(name)}), rest
		}
		value, _, _ = strings.Cut(value, "#")
		if value = strings.TrimSpace(value); value != "" {
			lines = append(lines, value)
		}
	}
	if finish(); o.Get("source") == "" {
		return nil, errors.New("the object has no source")
	}
	o.Class = o.Attributes[0].Name
	return o, o.setKey()
}

func continues(line string) bool { return line[0] == ' ' || line[0] == '\t' || line[0] == '+' }

func isName(name string) bool {
	for i, c := range []byte(name) {
		if letter := 'a' <= c|0x20 && c|0x20 <= 'z'; !letter && (i == 0 || c != '-' && c != '_' && (c < '0' || c > '9')) {
			return false
		}
	}
	return name != "" && len(name) <= 64
}

// Get returns the value of the first attribute of that name, or nothing.
func (o *Object) Get(name string) string {
	for _, a := range o.Attributes {
		if a.Name == name {
			return a.Value
		}
	}
	return ""
}

// List returns the items of every attribute of that name, in capitals.
func (o *Object) List(name string) (items []string) {
	for _, a := range o.Attributes {
		if a.Name == name {
			items = slices.AppendSeq(items, itemsOf(a.Value))
		}
	}
	return items
}
