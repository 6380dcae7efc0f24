package cli

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/text/lazyregexp"
)

// ruleWord is a word of --rule, in which double quotes keep spaces.
var ruleWord = lazyregexp.New(`(?:[^\s"]|"[^"]*")+`)

// parsePrefixRule reads a value of --rule that is not blank.
func parsePrefixRule(text string) (rule api.PrefixRuleParam, err error) {
	if strings.Count(text, `"`)%2 != 0 {
		return rule, errors.New("a double quote is not closed")
	}
	words := ruleWord().FindAllString(text, -1)
	rule.Prefix.Prefix, err = bgp.ParsePrefix(words[0])
	if err != nil {
		return rule, err
	}
	for _, word := range words[1:] {
		if err := applyRuleWord(&rule, strings.ReplaceAll(word, `"`, "")); err != nil {
			return rule, err
		}
	}
	return rule, nil
}

func applyRuleWord(rule *api.PrefixRuleParam, word string) (err error) {
	key, value, hasValue := strings.Cut(word, "=")
	key = strings.ReplaceAll(normalize(key), "_", "-")
	if hasValue {
		key += "="
	}
	if hasValue && value == "" {
		return fmt.Errorf("%s needs a value", key)
	}
	switch key {
	case "ignore":
		rule.Ignore = new(true)
	case "ignore-more-specifics":
		rule.IgnoreMoreSpecifics = new(true)
	case "description=":
		rule.Description = value
	case "path=":
		rule.Paths = append(rule.Paths, pathRule(value))
	case "origin=":
		origins, err := parseEach("origin", []string{value}, bgp.ParseASN)
		rule.OriginASNs = append(rule.OriginASNs, origins...)
		return err
	case "invalid=":
		asns, err := parseEach("invalid", []string{value}, bgp.ParseASN)
		rule.InvalidASNs = append(rule.InvalidASNs, asns...)
		return err
	case "disable=":
		kinds, err := parseEach("disable", []string{value}, parseIncidentKind)
		rule.Disabled = append(rule.Disabled, kinds...)
		return err
	case "max-length=":
		least := max(1, rule.Prefix.Bits())
		most := rule.Prefix.Addr().BitLen()
		rule.MaxLength, err = strconv.ParseInt(strings.TrimPrefix(value, "/"), 10, 64)
		if err != nil || rule.MaxLength < int64(least) || rule.MaxLength > int64(most) {
			return fmt.Errorf("max-length: expected %d to %d, got %q", least, most, value)
		}
	case "max-path-length=":
		length, err := strconv.ParseInt(value, 10, 64)
		if err != nil || length < 1 {
			return fmt.Errorf("max-path-length: expected 1 or more, got %q", value)
		}
		rule.Paths = append(rule.Paths, api.PathRule{LongerThan: length})
	default:
		return fmt.Errorf("expected origin=, max-length=, ignore, ignore-more-specifics, disable=, "+
			"invalid=, path=, max-path-length= or description=, got %q", word)
	}
	return nil
}

// pathRule reads an expression that ! may negate, as in the as_path filter.
func pathRule(text string) api.PathRule {
	if negated, ok := strings.CutPrefix(strings.TrimSpace(text), "!"); ok {
		return api.PathRule{NotMatch: negated}
	}
	return api.PathRule{Match: text}
}

// formatPrefixRule returns a rule as --rule takes it, except for path rules that it has no words for.
func formatPrefixRule(rule api.PrefixRule) string {
	words := []string{rule.Prefix}
	if len(rule.OriginASNs) > 0 {
		words = append(words, "origin="+strings.ReplaceAll(joinASNs(rule.OriginASNs), " ", ","))
	}
	if rule.MaxLength != 0 {
		words = append(words, fmt.Sprint("max-length=", rule.MaxLength))
	}
	if isTrue(rule.Ignore) {
		words = append(words, "ignore")
	}
	if isTrue(rule.IgnoreMoreSpecifics) {
		words = append(words, "ignore-more-specifics")
	}
	if len(rule.Disabled) > 0 {
		words = append(words, "disable="+strings.Join(asTexts(rule.Disabled), ","))
	}
	if len(rule.InvalidASNs) > 0 {
		words = append(words, "invalid="+strings.ReplaceAll(joinASNs(rule.InvalidASNs), " ", ","))
	}
	for _, path := range rule.Paths {
		switch path {
		case api.PathRule{Match: path.Match}:
			words = append(words, `path="`+path.Match+`"`)
		case api.PathRule{NotMatch: path.NotMatch}:
			words = append(words, `path="!`+path.NotMatch+`"`)
		case api.PathRule{LongerThan: path.LongerThan}:
			words = append(words, fmt.Sprint("max-path-length=", path.LongerThan))
		default:
			words = append(words, "[path "+describePathRule(path)+"]")
		}
	}
	if rule.Description != "" {
		words = append(words, `description="`+rule.Description+`"`)
	}
	return strings.Join(words, " ")
}

func describePathRule(path api.PathRule) string {
	var conditions []string
	if path.Match != "" {
		conditions = append(conditions, "matches "+path.Match)
	}
	if path.NotMatch != "" {
		conditions = append(conditions, "does not match "+path.NotMatch)
	}
	if path.LongerThan != 0 {
		conditions = append(conditions, fmt.Sprint("is longer than ", path.LongerThan))
	}
	if path.ShorterThan != 0 {
		conditions = append(conditions, fmt.Sprint("is shorter than ", path.ShorterThan))
	}
	return withDetail(strings.Join(conditions, " and "), path.Description)
}
