package markdown

import (
	"strings"

	"monocle/tools/apigen/contract"
)

// typeOf describes t in words, with its limits.
func typeOf(t *contract.Type) string {
	var options []string
	switch {
	case t.Ref != nil:
		options = append(options, defLink(t.Ref))
	case len(t.Enum) > 0:
		for _, v := range t.Enum {
			options = append(options, "`"+v.Text+"`")
		}
	case len(t.Kinds) == 0:
		options = append(options, "any")
	default:
		for _, kind := range t.Kinds {
			options = append(options, kindOf(t, kind))
		}
	}
	if t.Resolved().Nullable {
		options = append(options, "null")
	}
	last := len(options) - 1
	text := options[last]
	if last > 0 {
		text = strings.Join(options[:last], ", ") + " or " + text
	}
	if limits := limitsOf(t); len(limits) > 0 {
		text += " (" + strings.Join(limits, ", ") + ")"
	}
	return text
}

func kindOf(t *contract.Type, kind contract.Kind) string {
	switch {
	case kind == contract.Array:
		return "array of " + innerType(t.Items)
	case kind == contract.Object && t.Values != nil:
		return "map of " + innerType(t.Values)
	}
	return string(kind)
}

func innerType(t *contract.Type) string {
	text := typeOf(t)
	if strings.Contains(text, " ") {
		return "(" + text + ")"
	}
	return text
}

// limitPhrases put keywords into words; % stands for the value.
var limitPhrases = []struct{ keyword, phrase string }{
	{"minimum", "≥ %"},
	{"exclusiveMinimum", "> %"},
	{"maximum", "≤ %"},
	{"exclusiveMaximum", "< %"},
	{"minLength", "length ≥ %"},
	{"maxLength", "length ≤ %"},
	{"minItems", "items ≥ %"},
	{"maxItems", "items ≤ %"},
	{"minProperties", "keys ≥ %"},
	{"maxProperties", "keys ≤ %"},
	{"uniqueItems", "no repeats"},
	{"pattern", "matching `%`"},
	{"format", "%"},
	{"contentEncoding", "%"},
}

func limitsOf(t *contract.Type) []string {
	var limits []string
	for _, limit := range limitPhrases {
		value := t.Keyword(limit.keyword)
		if value != nil && value.Kind != 'f' { // A keyword that is false sets no limit.
			limits = append(limits, strings.Replace(limit.phrase, "%", value.Text, 1))
		}
	}
	return limits
}
