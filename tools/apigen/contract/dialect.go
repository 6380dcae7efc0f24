package contract

import (
	"regexp"
	"strings"
)

// shape lists the keywords that an object of the contract may hold.
type shape struct {
	what     string
	keywords map[string]kinds
	required []string
}

// kinds are the first bytes of the JSON values that a keyword takes.
type kinds string

const (
	aString  kinds = `"`
	aNumber  kinds = "0"
	aBoolean kinds = "tf"
	anArray  kinds = "["
	anObject kinds = "{"
	anything       = aString + aNumber + aBoolean + anArray + anObject + "n"
)

var kindNames = map[kinds]string{
	aString: "a string", aNumber: "a number", aBoolean: "true or false",
	anArray: "an array", anObject: "an object", aString + anArray: "a string or an array",
}

var (
	fileShape = shape{"a file", map[string]kinds{
		"$schema": aString, "$id": aString, "description": aString, "x-methods": anObject, "$defs": anObject,
	}, []string{"description"}}

	methodShape = shape{"a method", map[string]kinds{
		"summary": aString, "description": aString, "role": aString, "control": aBoolean, "replaced_by": aString,
		"params": anObject, "result": anObject, "progress": anObject, "stream": anObject, "items": aString,
		"shared": aBoolean, "resumable": aBoolean, "pkg_id": aNumber, "destinations": anArray, "list": anObject, "examples": anArray,
	}, []string{"summary", "role", "params", "result", "examples"}}

	listShape = shape{"a list", map[string]kinds{
		"rows": aString, "fields": anArray, "key": aString, "search": aString, "unpaged_pkg_id": aNumber,
	}, []string{"rows", "fields"}}

	exampleShape = shape{"an example", map[string]kinds{
		"summary": aString, "params": anObject, "error": aString,
	}, []string{"summary", "params"}}

	bareRefShape = shape{"a reference to an object", map[string]kinds{"$ref": aString}, []string{"$ref"}}

	refShape = shape{"a reference", map[string]kinds{
		"$ref": aString, "description": aString, "default": anything, "deprecated": aBoolean, "x-go-type": aString,
	}, nil}

	structShape = shape{"an object with properties", map[string]kinds{
		"description": aString, "type": aString + anArray, "x-go-type": aString,
		"properties": anObject, "required": anArray, "allOf": anArray,
	}, []string{"type"}}

	valueShape = shape{"a schema", map[string]kinds{
		"description": aString, "default": anything, "deprecated": aBoolean, "x-go-type": aString,
		"type": aString + anArray, "enum": anArray, "x-enum-descriptions": anObject,
		"minimum": aNumber, "maximum": aNumber, "exclusiveMinimum": aNumber, "exclusiveMaximum": aNumber,
		"minLength": aNumber, "maxLength": aNumber, "pattern": aString, "format": aString, "contentEncoding": aString,
		"items": anObject, "minItems": aNumber, "maxItems": aNumber, "uniqueItems": aBoolean,
		"additionalProperties": anObject, "minProperties": aNumber, "maxProperties": aNumber,
	}, nil}
)

func (s shape) check(n *Node) error {
	if n.Kind != '{' {
		return n.Errorf("expected %s", s.what)
	}
	for _, member := range n.Children {
		want, known := s.keywords[member.Key]
		if !known {
			return member.Errorf("%q is not supported in %s; see docs/development/contract.md", member.Key, s.what)
		}
		if !strings.ContainsRune(string(want), rune(member.Kind)) {
			return member.Errorf("expected %s", kindNames[want])
		}
	}
	for _, key := range s.required {
		if member := n.Get(key); member == nil || member.Kind == '"' && member.Text == "" {
			return n.Errorf("%s needs %q", s.what, key)
		}
	}
	return nil
}

var (
	namespaceName = regexp.MustCompile(`^[a-z][a-z0-9]*$`)
	snakeName     = regexp.MustCompile(`^[a-z][a-z0-9]*(_[a-z0-9]+)*$`)
	defName       = regexp.MustCompile(`^[A-Z][A-Za-z0-9]*$`)
	goTypeName    = regexp.MustCompile(`^[\w./-]+\.[A-Z]\w*$`)
)

// Names finds clashes among the names of one scope.
type Names map[string]string

// Reserve returns a scope in which the given names are taken.
func Reserve(names ...string) Names {
	scope := Names{}
	for _, name := range names {
		scope[name] = "a reserved name"
	}
	return scope
}

// Claim takes a name for what is written at a place.
func (s Names) Claim(name string, at Place) error {
	if owner, taken := s[name]; taken {
		return at.Errorf("the name %s clashes with %s", name, owner)
	}
	s[name] = at.String()
	return nil
}
