package rules

import (
	"errors"
	"fmt"
	"strings"

	"monocle/internal/route/filter"
)

// maxPathExpressions bounds the work that one watch does on a path.
const maxPathExpressions = 100

// PathRule is a kind of path to report. All that is set must hold.
type PathRule struct {
	Match       string `json:"match,omitempty"`
	NotMatch    string `json:"not_match,omitempty"`
	LongerThan  int    `json:"longer_than,omitempty"`
	ShorterThan int    `json:"shorter_than,omitempty"`
	Description string `json:"description,omitempty"`
}

// PathError says which path rule is wrong.
type PathError struct{ Value, Expected string }

func (e *PathError) Error() string {
	return fmt.Sprintf("path rule %q: expected %s", e.Value, e.Expected)
}

// CheckPaths returns a *PathError if one of the watch's path rules is empty or does not compile.
func (w *Watch) CheckPaths() error {
	_, err := w.compilePaths()
	return err
}

// expressions holds the compiled expressions of a watch, by their text.
type expressions map[string]*filter.PathExpression

func (w *Watch) compilePaths() (expressions, error) {
	compiled := expressions{}
	err := compiled.add(w.Options.Paths)
	for _, rule := range w.Options.PrefixRules {
		if err == nil {
			err = compiled.add(rule.Paths)
		}
	}
	return compiled, err
}

func (e expressions) add(rules []PathRule) error {
	for _, rule := range rules {
		if rule == (PathRule{Description: rule.Description}) {
			return &PathError{Value: rule.Description, Expected: "match, not_match, longer_than or shorter_than"}
		}
		for _, text := range []string{rule.Match, rule.NotMatch} {
			if text == "" || e[text] != nil {
				continue
			}
			if len(e) == maxPathExpressions {
				expected := fmt.Sprintf("at most %d expressions in a watch", maxPathExpressions)
				return &PathError{Value: text, Expected: expected}
			}
			expression, err := filter.CompilePath(text)
			if bad, ok := errors.AsType[*filter.Error](err); ok {
				return &PathError{Value: text, Expected: bad.Expected}
			}
			if err != nil {
				return err
			}
			e[text] = expression
		}
	}
	return nil
}

func (e expressions) holds(rule PathRule, path *asPath) bool {
	matches := func(text string) bool { return e[text] != nil && e[text].MatchText(path.text) }
	switch {
	case rule.LongerThan > 0 && path.length <= rule.LongerThan:
		return false
	case rule.ShorterThan > 0 && path.length >= rule.ShorterThan:
		return false
	case rule.NotMatch != "" && matches(rule.NotMatch):
		return false
	}
	return rule.Match == "" || matches(rule.Match)
}

// describe says what a path is like if the rule holds for it.
func (r PathRule) describe() string {
	var parts []string
	if r.Match != "" {
		parts = append(parts, "matches "+r.Match)
	}
	if r.NotMatch != "" {
		parts = append(parts, "does not match "+r.NotMatch)
	}
	if r.LongerThan > 0 {
		parts = append(parts, fmt.Sprint("is longer than ", r.LongerThan))
	}
	if r.ShorterThan > 0 {
		parts = append(parts, fmt.Sprint("is shorter than ", r.ShorterThan))
	}
	text := strings.Join(parts, " and ")
	if r.Description != "" {
		text += " (" + r.Description + ")"
	}
	return text
}
