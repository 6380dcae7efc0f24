package rpsl

import (
	"iter"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// A shape is how an attribute's value is written in JSON.
type shape uint8

const (
	repeated shape = iota // an array with a string for each time that it is given
	single                // a string
	name                  // a string in capitals
	names                 // an array of the items of every list, in capitals
)

var shapes = func() map[string]shape {
	all := map[string]shape{}
	for s, attributes := range map[shape]string{
		single: "aggr-bndry aggr-mtd as-name components created export-comps filter fingerpr geoloc last-modified method " +
			"mp-filter netname org-name org-type status",
		name:  "abuse-c local-as nic-hdl origin source sponsoring-org",
		names: "admin-c holes mbrs-by-ref member-of members mnt-by mnt-lower mp-members tech-c zone-c",
	} {
		for attribute := range strings.FieldsSeq(attributes) {
			all[attribute] = s
		}
	}
	return all
}()

// itemsOf splits a list, whose commas are often missing or doubled.
func itemsOf(value string) iter.Seq[string] {
	return strings.FieldsFuncSeq(strings.ToUpper(value), func(r rune) bool { return r == ',' || r == ' ' || r == '\t' })
}

// AppendJSON appends the attributes as IRRd's parsed_data has them.
func (o *Object) AppendJSON(dst []byte) []byte {
	// Each attribute points to the next of its name, so that a long object is not quadratic.
	next, last := make([]int, len(o.Attributes)), make(map[string]int, 16)
	var firsts []int
	for i, a := range o.Attributes {
		if before, seen := last[a.Name]; seen {
			next[before] = i
		} else {
			firsts = append(firsts, i)
		}
		last[a.Name] = i
	}
	separator := byte('{')
	for _, i := range firsts {
		a := o.Attributes[i]
		dst, separator = append(quote(append(dst, separator), a.Name), ':'), ','
		switch s := shapes[a.Name]; {
		case i == 0:
			dst = quote(dst, o.title())
		case s == single:
			dst = quote(dst, a.Value)
		case s == name:
			dst = quote(dst, strings.ToUpper(a.Value))
		default:
			dst = append(dst, '[')
			for ; i != 0; i = next[i] {
				dst = appendItems(dst, s, o.Attributes[i].Value)
			}
			dst = append(dst, ']')
		}
	}
	return append(dst, '}')
}

// title returns the value of the class attribute.
func (o *Object) title() string {
	switch o.Class {
	case "route", "route6":
		return o.Prefix.String()
	case "person", "role":
		return o.Attributes[0].Value
	}
	return o.Key
}

func appendItems(dst []byte, s shape, value string) []byte {
	add := func(item string) {
		if dst[len(dst)-1] != '[' {
			dst = append(dst, ',')
		}
		dst = quote(dst, item)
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

func quote(dst []byte, text string) []byte {
	dst, _ = jsontext.AppendQuote(dst, text) // bad UTF-8 is replaced
	return dst
}
