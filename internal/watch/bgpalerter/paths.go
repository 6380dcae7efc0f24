package bgpalerter

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"monocle/internal/route/filter"
	"monocle/internal/text/lazyregexp"
)

// The limits of a watch's path rules.
const (
	maxPaths          = 20
	maxPathLength     = 1000
	maxExpressionSize = 1000
	maxExpressions    = 100 // that differ, in one watch
)

// PathRule is a kind of path to report. All that it gives must hold.
type PathRule struct {
	Match, NotMatch         string // as for the as_path filter
	LongerThan, ShorterThan int
	Description             string
}

func (p *parser) readPaths(v value) ([]PathRule, error) {
	items, err := p.items(v)
	if err != nil {
		return nil, err
	}
	var all []PathRule
	for _, item := range items {
		rules, err := p.readPath(item)
		if err != nil {
			return nil, err
		}
		if len(all)+len(rules) > maxPaths {
			p.remarkf(item, "left out: a prefix may have at most %d path rules", maxPaths)
			continue
		}
		all = append(all, rules...)
	}
	return all, nil
}

// readPath returns the rules that together mean what one of BGPalerter's does. A rule
// with a part that cannot be converted is left out whole, since the rest would match too much.
func (p *parser) readPath(v value) ([]PathRule, error) {
	keys, err := p.knownFields(v, []string{"match", "notMatch", "matchDescription", "minLength", "maxLength"})
	if err != nil {
		return nil, err
	}
	description, err := p.description(keys["matchDescription"])
	if err != nil {
		return nil, err
	}
	minLength, err := pathLength(keys["minLength"], 2)
	if err != nil {
		return nil, err
	}
	maxLength, err := pathLength(keys["maxLength"], 1)
	if err != nil {
		return nil, err
	}
	match, matchOK, err := p.expression(keys["match"])
	if err != nil {
		return nil, err
	}
	notMatch, notMatchOK, err := p.expression(keys["notMatch"])
	if err != nil || !matchOK || !notMatchOK {
		return nil, err
	}

	rule := PathRule{Match: match, NotMatch: notMatch, Description: description}
	if minLength == 0 && maxLength == 0 {
		if match == "" && notMatch == "" {
			p.remarkf(v, "left out: the rule has no condition")
			return nil, nil
		}
		return []PathRule{rule}, nil
	}

	// A path is reported if it breaks either bound, so each is a rule.
	var rules []PathRule
	if maxLength != 0 {
		longer := rule
		longer.LongerThan = maxLength
		rules = append(rules, longer)
	}
	if minLength != 0 {
		shorter := rule
		shorter.ShorterThan = minLength
		rules = append(rules, shorter)
	}
	if maxLength == 0 {
		p.remarkf(keys["minLength"], "only shorter paths are reported; BGPalerter overlooks it without maxLength")
	}
	return rules, nil
}

// checkExpressions refuses a watch that has more expressions than can be stored.
func checkExpressions(w *Watch) error {
	distinct := map[string]bool{}
	for _, rule := range w.Rules {
		for _, path := range rule.Paths {
			distinct[path.Match] = true
			distinct[path.NotMatch] = true
		}
	}
	delete(distinct, "")
	if len(distinct) > maxExpressions {
		return fmt.Errorf("the %s have %d different expressions, and a watch may have %d; split the group",
			w.Name, len(distinct), maxExpressions)
	}
	return nil
}

// pathLength returns a bound on a path's length, or 0 for none.
func pathLength(v value, least int) (int, error) {
	text, err := v.text()
	if err != nil || text == "" || text == "0" {
		return 0, err
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > maxPathLength {
		return 0, v.errorf("expected a number from %d to %d, got %.60q", least, maxPathLength, text)
	}
	return n, nil
}

type convertedExpression struct {
	text string
	err  error
}

// expression converts the expression at v. If it cannot, it makes a remark, and ok is false.
func (p *parser) expression(v value) (text string, ok bool, err error) {
	source, err := v.text()
	if err != nil || source == "" {
		return "", true, err
	}
	converted, seen := p.expressions[source]
	if !seen {
		converted.text, converted.err = convertExpression(source)
		p.expressions[source] = converted
	}
	if converted.err != nil {
		p.remarkf(v, "the rule is left out: %v", converted.err)
	}
	return converted.text, converted.err == nil, nil
}

var (
	// expressionToken is a counted repeat, the start of a special group, a class, an escape or a character.
	expressionToken = lazyregexp.New(`(?s)\{\d+(?:,\d*)?\}|\(\?<?.|\[(?:\\.|[^\]])*\]|\\.|.`)
	// sameToken is a token that means the same in JavaScript and in RE2, and does not
	// tell a comma from a space.
	sameToken = lazyregexp.New(`^(?:[\d.*+?|()^$]|\(\?:|\\[dDwWbB]|\{\d+(?:,\d*)?\})$`)
	// digitClass is a class of digits and commas.
	digitClass = lazyregexp.New(`^\[\^?(?:\d-\d|\d|,|\\d)+\]$`)

	// These are the start and the end of an AS number, which a router writes as _.
	numberStart = lazyregexp.New(`\((?:\?:)?(?: \|\^|\^\| )\)(\d(?:[^?*{]|$))`)
	numberEnd   = lazyregexp.New(`(\d)\((?:\?:)?(?: \|\$|\$\| )\)($|[^?*+{])`)
	// outerSpace is one that could be trimmed away, or overlooked by a reader.
	outerSpace = lazyregexp.New(`^ | $`)
)

// convertExpression turns a JavaScript expression over AS numbers joined by commas
// into one for the as_path filter, which joins them by spaces.
func convertExpression(source string) (string, error) {
	var b strings.Builder
	for _, token := range expressionToken().FindAllString(source, -1) {
		switch {
		case token == "," || token == `\,`:
			b.WriteByte(' ')
		case sameToken().MatchString(token):
			b.WriteString(token)
		case digitClass().MatchString(token):
			b.WriteString(strings.ReplaceAll(token, ",", " "))
		case token == "(?=" || token == "(?!" || token == "(?<=" || token == "(?<!":
			return "", errors.New("RE2 has no lookahead or lookbehind; use match with notMatch")
		case token == `\[` || token == `\]`:
			return "", errors.New("an AS_SET is written {1,2} here, and not in square brackets")
		default:
			return "", fmt.Errorf("%.60q cannot be converted safely", token)
		}
	}

	text := numberStart().ReplaceAllString(b.String(), "_${1}")
	text = numberEnd().ReplaceAllString(text, "${1}_${2}")
	text = outerSpace().ReplaceAllString(text, "[ ]")
	if len(text) > maxExpressionSize {
		return "", fmt.Errorf("an expression may have at most %d characters", maxExpressionSize)
	}
	// To the filter, a lone * is no expression, but asks that there be a path.
	if _, err := filter.Compile(filter.Spec{ASPath: []string{text}}, time.Time{}); err != nil || text == "*" {
		return "", errors.New("it is not a valid expression, or is too large")
	}
	return text, nil
}
