package rpsl

import (
	"iter"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// A shape is how an attribute's value is written in JSON.
type shape uint8

const (
	repeated    shape = iota // an array with a string for each time that the attribute is given
	single                   // a string
	singleUpper              // a string in capitals
	listUpper                // an array of the items of every list, in capitals
)

// shapes holds the shape of each attribute that is not repeated.
var shapes = func() map[string]shape {
	all := map[string]shape{}
	add := func(s shape, attributes ...string) {
		for _, attribute := range attributes {
			all[attribute] = s
		}
	}
	add(single, "aggr-bndry", "aggr-mtd", "as-name", "components", "created", "export-comps", "filter", "fingerpr",
		"geoloc", "last-modified", "method", "mp-filter", "netname", "org-name", "org-type", "status")
	add(singleUpper, "abuse-c", "local-as", "nic-hdl", "origin", "source", "sponsoring-org")
	add(listUpper, "admin-c", "holes", "mbrs-by-ref", "member-of", "members", "mnt-by", "mnt-lower", "mp-members",
		"tech-c", "zone-c")
	return all
}()

// itemsOf splits a list, whose commas are often missing or doubled.
func itemsOf(value string) iter.Seq[string] {
	return strings.FieldsFuncSeq(strings.ToUpper(value), isListSeparator)
}

func isListSeparator(r rune) bool { return r == ',' || r == ' ' || r == '\t' }

// AppendJSON appends the attributes as IRRd's parsed_data has them.
func (o *Object) AppendJSON(dst []byte) []byte {
	// Attributes with one name are linked by index, so that a long object does not take quadratic time.
	var firsts []int                       // the first attribute of each name
	next := make([]int, len(o.Attributes)) // the next one with the same name, or 0
	last := make(map[string]int, 16)
	for i, a := range o.Attributes {
		if previous, seen := last[a.Name]; seen {
			next[previous] = i
		} else {
			firsts = append(firsts, i)
		}
		last[a.Name] = i
	}

	dst = append(dst, '{')
	for _, first := range firsts {
		if first > 0 {
			dst = append(dst, ',')
		}
		a := o.Attributes[first]
		dst = appendQuoted(dst, a.Name)
		dst = append(dst, ':')
		switch s := shapes[a.Name]; {
		case first == 0:
			dst = appendQuoted(dst, o.classValue())
		case s == single:
			dst = appendQuoted(dst, a.Value)
		case s == singleUpper:
			dst = appendQuoted(dst, strings.ToUpper(a.Value))
		default:
			dst = append(dst, '[')
			for i := first; i != 0; i = next[i] {
				dst = appendItems(dst, s, o.Attributes[i].Value)
			}
			dst = append(dst, ']')
		}
	}
	return append(dst, '}')
}

// classValue returns the value of the class attribute.
func (o *Object) classValue() string {
	switch o.Class {
	case "route", "route6":
		return o.Prefix.String()
	case "person", "role":
		return o.Attributes[0].Value
	}
	return o.Key
}

// appendItems appends an attribute's value, or each item of it, to an open JSON array.
func appendItems(dst []byte, s shape, value string) []byte {
	add := func(item string) {
		if dst[len(dst)-1] != '[' {
			dst = append(dst, ',')
		}
		dst = appendQuoted(dst, item)
	}
	if s == repeated {
		add(value)
		return dst
	}
	for item := range itemsOf(value) {
		add(item)
	}
	return dst
}

func appendQuoted(dst []byte, text string) []byte {
	dst, _ = jsontext.AppendQuote(dst, text) // Bad UTF-8 is replaced.
	return dst
}
