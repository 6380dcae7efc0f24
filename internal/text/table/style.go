package table

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Style is a way to write a table.
type Style string

// The styles. All but Aligned are delimited: a row does not depend on the others.
const (
	Aligned  Style = "table"
	Markdown Style = "markdown"
	PSV      Style = "psv"
	CSV      Style = "csv"
)

// Delimiters are the punctuation of a row.
type Delimiters struct {
	Start     string // before the first cell
	Separator string // between two cells
	End       string // after the last cell, newline included
}

// Delimiters returns the punctuation of a delimited style. It is for a caller
// that writes its own cells because it knows that they need no escaping.
func (s Style) Delimiters() Delimiters {
	switch s {
	case Markdown:
		return Delimiters{Start: "| ", Separator: " | ", End: " |\n"}
	case CSV:
		return Delimiters{Separator: ",", End: "\n"}
	default:
		return Delimiters{Separator: "|", End: "\n"}
	}
}

// AppendHeader appends the names of the columns in a delimited style. In
// Markdown, the rule under them follows.
func (s Style) AppendHeader(dst []byte, names []string) []byte {
	dst = s.appendRow(dst, names)
	if s == Markdown {
		dst = s.appendRow(dst, slices.Repeat([]string{"---"}, len(names)))
	}
	return dst
}

func (s Style) appendRow(dst []byte, cells []string) []byte {
	delimiters := s.Delimiters()
	dst = append(dst, delimiters.Start...)
	for i, cell := range cells {
		if i > 0 {
			dst = append(dst, delimiters.Separator...)
		}
		dst = append(dst, s.Escape(cell)...)
	}
	return append(dst, delimiters.End...)
}

var (
	markdownEscaper = strings.NewReplacer(`\`, `\\`, "|", `\|`, "<", `\<`, "[", `\[`, "`", "\\`", "*", `\*`)
	psvEscaper      = strings.NewReplacer(`\`, `\\`, "|", `\|`)
)

// Escape returns text as it must be written in a cell to be shown as plain text.
func (s Style) Escape(text string) string {
	text = Printable(text)
	switch s {
	case Markdown:
		return markdownEscaper.Replace(text)
	case PSV:
		return psvEscaper.Replace(text)
	case CSV:
		return escapeCSV(text)
	default:
		return text
	}
}

func escapeCSV(text string) string {
	if isFormula(text) {
		text = "'" + text
	}
	if needsQuotes(text) {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

// isFormula reports whether a spreadsheet would run text as a formula.
func isFormula(text string) bool {
	if text == "" || !strings.ContainsRune("=+-@", rune(text[0])) {
		return false
	}
	_, err := strconv.ParseFloat(text, 64)
	return err != nil
}

// needsQuotes follows encoding/csv for text that has no line breaks. Beyond
// RFC 4180, that quotes a leading space and PostgreSQL's end-of-data marker.
func needsQuotes(text string) bool {
	first, _ := utf8.DecodeRuneInString(text)
	return strings.ContainsAny(text, `,"`) || unicode.IsSpace(first) || text == `\.`
}

// Printable replaces the characters that a terminal would act on: escapes,
// line breaks and changes of writing direction.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\t' || r == '\n' || r == '\r':
			return ' '
		case unicode.IsControl(r), r > unicode.MaxLatin1 && unicode.Is(unicode.Bidi_Control, r):
			return unicode.ReplacementChar
		}
		return r
	}, s)
}
