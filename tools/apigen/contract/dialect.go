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

// kinds is the set of JSON types that a keyword accepts. Each byte is a jsontext.Kind.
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
	aString:           "a string",
	aNumber:           "a number",
	aBoolean:          "true or false",
	anArray:           "an array",
	anObject:          "an object",
	aString + anArray: "a string or an array",
}

var (
	fileShape = shape{
		what: "a file",
		keywords: map[string]kinds{
			"$schema":     aString,
			"$id":         aString,
			"description": aString,
			"x-methods":   anObject,
			"$defs":       anObject,
		},
		required: []string{"description"},
	}

	methodShape = shape{
		what: "a method",
		keywords: map[string]kinds{
			"summary":      aString,
			"description":  aString,
			"role":         aString,
			"control":      aBoolean,
			"costly":       aBoolean,
			"replaced_by":  aString,
			"params":       anObject,
			"result":       anObject,
			"progress":     anObject,
			"stream":       anObject,
			"items":        aString,
			"shared":       aBoolean,
			"resumable":    aBoolean,
			"pkg_id":       aNumber,
			"destinations": anArray,
			"list":         anObject,
			"examples":     anArray,
		},
		required: []string{"summary", "role", "params", "result", "examples"},
	}

	listShape = shape{
		what: "a list",
		keywords: map[string]kinds{
			"rows":           aString,
			"fields":         anArray,
			"key":            aString,
			"search":         aString,
			"unpaged_pkg_id": aNumber,
		},
		required: []string{"rows", "fields"},
	}

	exampleShape = shape{
		what: "an example",
		keywords: map[string]kinds{
			"summary": aString,
			"params":  anObject,
			"error":   aString,
		},
		required: []string{"summary", "params"},
	}

	bareRefShape = shape{
		what: "a reference to an object",
		keywords: map[string]kinds{
			"$ref": aString,
		},
		required: []string{"$ref"},
	}

	refShape = shape{
		what: "a reference",
		keywords: map[string]kinds{
			"$ref":        aString,
			"description": aString,
			"default":     anything,
			"deprecated":  aBoolean,
			"x-go-type":   aString,
		},
	}

	structShape = shape{
		what: "an object with properties",
		keywords: map[string]kinds{
			"description": aString,
			"type":        aString + anArray,
			"x-go-type":   aString,
			"properties":  anObject,
			"required":    anArray,
			"allOf":       anArray,
		},
		required: []string{"type"},
	}

	valueShape = shape{
		what: "a schema",
		keywords: map[string]kinds{
			"description":          aString,
			"default":              anything,
			"deprecated":           aBoolean,
			"x-go-type":            aString,
			"type":                 aString + anArray,
			"enum":                 anArray,
			"x-enum-descriptions":  anObject,
			"minimum":              aNumber,
			"maximum":              aNumber,
			"exclusiveMinimum":     aNumber,
			"exclusiveMaximum":     aNumber,
			"minLength":            aNumber,
			"maxLength":            aNumber,
			"pattern":              aString,
			"format":               aString,
			"contentEncoding":      aString,
			"items":                anObject,
			"minItems":             aNumber,
			"maxItems":             aNumber,
			"uniqueItems":          aBoolean,
			"additionalProperties": anObject,
			"minProperties":        aNumber,
			"maxProperties":        aNumber,
		},
	}
)

// check refuses an unknown keyword, a value of the wrong type, and a required keyword
// that is absent or empty.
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
		member := n.Get(key)
		if member == nil || (member.Kind == '"' && member.Text == "") {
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
