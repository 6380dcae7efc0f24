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

	origins []uint32 // of a route, which may have several; ASN is the first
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

// Parse parses a paragraph as an object. Like other mirrors, it checks only what
// it needs: the syntax, the key, and that there is a source.
func Parse(text string) (*Object, error) {
	text = withoutHashes(text)
	attributes, err := parseAttributes(text)
	if err != nil {
		return nil, err
	}
	o := &Object{Text: text, Attributes: attributes}
	if o.Get("source") == "" {
		return nil, errNoSource(attributes)
	}
	o.Class = attributes[0].Name
	return o, o.setKey()
}

func errNoSource(attributes []Attribute) error {
	if len(attributes) == 0 {
		return errors.New("the object is empty")
	}
	return fmt.Errorf("the %s %.60q has no source", attributes[0].Name, attributes[0].Value)
}

func parseAttributes(text string) ([]Attribute, error) {
	attributes := make([]Attribute, 0, min(strings.Count(text, "\n"), 64))
	var valueLines []string // of the last attribute
	finishLast := func() {
		if n := len(attributes); n > 0 {
			attributes[n-1].Value = strings.Join(valueLines, ",")
			valueLines = valueLines[:0]
		}
	}

	for line := range strings.Lines(text) {
		value := line[1:]
		if !isContinuation(line) || len(attributes) == 0 {
			name, rest, found := strings.Cut(line, ":")
			name = strings.TrimRight(name, " \t")
			if !found || !isAttributeName(name) {
				return nil, fmt.Errorf("%.40q is neither an attribute nor a continuation", strings.TrimSpace(line))
			}
			finishLast()
			attributes = append(attributes, Attribute{Name: strings.ToLower(name)})
			value = rest
		}
		value, _, _ = strings.Cut(value, "#")
		value = strings.TrimSpace(value)
		if value != "" {
			valueLines = append(valueLines, value)
		}
	}
	finishLast()
	return attributes, nil
}

func isContinuation(line string) bool { return line[0] == ' ' || line[0] == '\t' || line[0] == '+' }

// isAttributeName reports whether name is a letter followed by letters, digits, - and _.
func isAttributeName(name string) bool {
	if name == "" || len(name) > 64 || !isLetter(name[0]) {
		return false
	}
	for _, c := range []byte(name) {
		isDigit := '0' <= c && c <= '9'
		if !isLetter(c) && !isDigit && c != '-' && c != '_' {
			return false
		}
	}
	return true
}

func isLetter(c byte) bool { return 'a' <= lowerLetter(c) && lowerLetter(c) <= 'z' }

// lowerLetter returns an ASCII letter in lower case. It makes no other byte a letter.
func lowerLetter(c byte) byte { return c | 0x20 }

// Get returns the value of the first attribute of that name, or "" if there is none.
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
