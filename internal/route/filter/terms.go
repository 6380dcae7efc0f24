package filter

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"monocle/internal/bgp"
	"monocle/internal/text/list"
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

// termGroup is either the plain terms of a field or its negated ones.
type termGroup struct {
	values
	used bool // it has at least one term
	star bool // one of its terms is *
}

// addTerm adds a term without its !. If it is malformed, the result says what is expected.
func (g *termGroup) addTerm(value string) (expected string) {
	g.used = true
	switch strings.TrimSpace(value) {
	case "":
		return "a value; to match everything, leave the filter out"
	case "*":
		g.star = true
		return ""
	}
	return g.add(value)
}

func (g *termGroup) test() test {
	if g.star {
		return g.present // any value that matches is present too
	}
	return g.anyMatches()
}

func (g *termGroup) selector() selector {
	if _, isPathID := g.values.(pathIDs); isPathID {
		return Index.WithPathIDs
	}
	values, ok := g.values.(indexed)
	if !ok || g.star {
		return nil
	}
	return values.selector()
}

// compile returns the conditions for the field's terms in spec, if it has any.
func (f *field) compile(spec *Spec) ([]condition, error) {
	plain := termGroup{values: f.newValues(spec)}
	negated := termGroup{values: f.newValues(spec)}
	count := 0
	add := func(term string) error {
		count++
		if count > f.limit {
			return &Error{Field: f.name, Value: term, Expected: fmt.Sprintf("at most %d values", f.limit)}
		}
		group := &plain
		value, isNegated := cutNegation(term)
		if isNegated {
			group = &negated
		}
		if expected := group.addTerm(value); expected != "" {
			return &Error{Field: f.name, Value: term, Expected: expected}
		}
		return nil
	}
	addEachWord := func(term string) error {
		if f.isOneTerm(term) {
			return add(term)
		}
		for _, word := range list.Split(term) {
			if err := add(word); err != nil {
				return err
			}
		}
		return nil
	}
	for _, item := range *f.list(spec) {
		if err := f.eachTerm(item, addEachWord); err != nil {
			return nil, err
		}
	}

	var conditions []condition
	if plain.used {
		conditions = append(conditions, condition{
			test:     plain.test(),
			selector: plain.selector(),
			subject:  f.subject,
			perRoute: f.perRoute,
		})
	}
	if negated.used {
		excluded := negated.test()
		conditions = append(conditions, condition{
			test:     func(e *bgp.Element) bool { return !excluded(e) },
			subject:  f.subject,
			perRoute: f.perRoute,
		})
	}
	return conditions, nil
}

// eachTerm splits item at commas and calls visit with each term. It skips empty
// terms, but if there are no others it calls visit with "", which is refused.
func (f *field) eachTerm(item string, visit func(string) error) error {
	if f.name == asPathField {
		return visit(item)
	}
	found := false
	for term := range strings.SplitSeq(item, ",") {
		term = strings.TrimSpace(term)
		if term == "" {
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

// isOneTerm reports whether text is a single term, such as "no export", and not a list with spaces.
func (f *field) isOneTerm(text string) bool {
	if f.name == asPathField || !strings.ContainsFunc(text, unicode.IsSpace) {
		return true
	}
	value, _ := cutNegation(text)
	return f.newValues(new(Spec)).add(value) == ""
}

func cutNegation(term string) (value string, negated bool) {
	if value, ok := strings.CutPrefix(strings.TrimLeft(term, " \t"), "!"); ok {
		return value, true
	}
	return term, false
}

// Up to maxLinearSearch values are faster to compare one by one than to look up.
const maxLinearSearch = 8

// set is a set that is quick both with a few members and with millions.
type set[T comparable] struct {
	first []T
	all   map[T]struct{} // nil while first holds them all
}

func (s *set[T]) insert(member T) {
	if len(s.first) < maxLinearSearch {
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
