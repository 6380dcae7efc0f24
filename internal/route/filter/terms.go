package filter

import (
	"fmt"
	"slices"
	"strings"

	"monocle/internal/bgp"
)

// field is a part of an element that a Spec tests against a list of terms.
type field struct {
	name      string
	list      func(*Spec) *[]string
	limit     int // on the number of terms
	subject   subject
	perRoute  bool
	newValues func(*Spec) values
}

// values gathers the plain or the negated terms of one field.
type values interface {
	// add takes one value. If it is malformed, the result says what is expected.
	add(text string) (expected string)
	// anyMatches returns the test for the values added.
	anyMatches() test
	// present reports whether an element has the field at all.
	present(*bgp.Element) bool
}

// side is the terms of one sign.
type side struct {
	values
	used, star bool
}

func (s *side) test() test {
	if s.star {
		return s.present // any value that matches is present too
	}
	return s.anyMatches()
}

func (s *side) hope() hope {
	if values, ok := s.values.(summarized); ok && !s.star {
		return values.anyIn()
	}
	return nil
}

// compile returns the conditions for the field's terms in spec, if it has any.
func (f *field) compile(spec *Spec) ([]condition, error) {
	plain, negated := side{values: f.newValues(spec)}, side{values: f.newValues(spec)}
	count := 0
	add := func(term string) error {
		if count++; count > f.limit {
			return &Error{f.name, term, fmt.Sprintf("at most %d values", f.limit)}
		}
		s := &plain
		value, isNegated := cutNegation(term)
		if isNegated {
			s = &negated
		}
		s.used = true
		switch strings.TrimSpace(value) {
		case "":
			return &Error{f.name, term, "a value; to match everything, leave the filter out"}
		case "*":
			s.star = true
		default:
			if expected := s.add(value); expected != "" {
				return &Error{f.name, term, expected}
			}
		}
		return nil
	}
	for _, item := range *f.list(spec) {
		if err := f.eachTerm(item, add); err != nil {
			return nil, err
		}
	}

	var conditions []condition
	c := condition{subject: f.subject, perRoute: f.perRoute}
	if plain.used {
		c.test, c.hope = plain.test(), plain.hope()
		conditions = append(conditions, c)
	}
	if negated.used {
		excluded := negated.test()
		c.test, c.hope = func(e *bgp.Element) bool { return !excluded(e) }, nil
		conditions = append(conditions, c)
	}
	return conditions, nil
}

// eachTerm splits item at commas. It passes over a stray comma, but hands on an
// item that holds nothing else, to be refused.
func (f *field) eachTerm(item string, visit func(string) error) error {
	if f.name == asPathField {
		return visit(item)
	}
	found := false
	for term := range strings.SplitSeq(item, ",") {
		if term = strings.TrimSpace(term); term == "" {
			continue
		}
		if err := visit(term); err != nil {
			return err
		}
		found = true
	}
	if !found {
		return visit("")
	}
	return nil
}

func cutNegation(term string) (value string, negated bool) {
	if value, negated = strings.CutPrefix(strings.TrimLeft(term, " \t"), "!"); negated {
		return value, true
	}
	return term, false
}

// few is how many values are faster to compare one by one than to look up.
const few = 8

// set is a set that is quick both with a few members and with millions.
type set[T comparable] struct {
	first []T
	all   map[T]struct{} // nil while first holds them all
}

func (s *set[T]) insert(member T) {
	if len(s.first) < few {
		s.first = append(s.first, member)
		return
	}
	if s.all == nil {
		s.all = make(map[T]struct{})
		for _, earlier := range s.first {
			s.all[earlier] = struct{}{}
		}
	}
	s.all[member] = struct{}{}
}

func (s *set[T]) has(member T) bool {
	if s.all == nil {
		return slices.Contains(s.first, member)
	}
	_, ok := s.all[member]
	return ok
}
