package filter

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/text/charset"
	"monocle/internal/text/nearest"
	"monocle/internal/text/number"
)

const maxFileSize = 64 << 20

// readText returns a file as UTF-8 whose lines end in \n.
func readText(path string) ([]byte, error) {
	// The code page does not matter, since only comments can be other than ASCII.
	text, _, err := charset.ReadFile(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	if bytes.IndexByte(text, '\r') >= 0 {
		text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	return text, nil
}

// ReadPrefixFile reads prefixes, one to a line, for Spec.Prefix. It skips blank
// lines and comments, which start at #. A file with no prefix is an error.
func ReadPrefixFile(path string) ([]string, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}

	var list []string
	lineNumber := 0
	for line := range strings.Lines(string(text)) {
		lineNumber++
		if !number.StartsWithErrorCell(line) {
			line, _, _ = strings.Cut(line, "#")
		}
		// A spreadsheet may add quotes, empty cells and a heading.
		line = strings.TrimSpace(strings.Trim(line, "\",; \t\n"))
		isHeading := list == nil && (strings.EqualFold(line, "prefix") || strings.EqualFold(line, "prefixes"))
		if line == "" || isHeading {
			continue
		}
		if err := prefixField.eachTerm(line, checkPrefix); err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", path, lineNumber, err)
		}
		list = append(list, line)
		if len(list) > maxValues {
			return nil, fmt.Errorf("%s holds more than %d prefixes", path, maxValues)
		}
	}
	if len(list) == 0 {
		return nil, fmt.Errorf("%s holds no prefixes", path)
	}
	return list, nil
}

// fileKey is a key of a filter file.
type fileKey struct {
	list bool // it takes a list as well as one value
	asns bool // its values are AS numbers
	set  func(s *Spec, value string) error
}

var asnFields = []string{"origin_asn", "peer_asn", "aggr_asn", "only_to_customer"}

// fileKeys holds the names of the API, and Rust Monocle's names for the same.
var fileKeys = func() map[string]fileKey {
	keys := map[string]fileKey{
		"include_super": flagKey(func(s *Spec, on bool) { s.IncludeSuper = on }),
		"include_sub":   flagKey(func(s *Spec, on bool) { s.IncludeSub = on }),
		"atomic":        flagKey(func(s *Spec, on bool) { s.Atomic = &on }),
		"elem_type":     textKey(func(s *Spec) *string { return &s.ElemType }),
		"start_ts":      textKey(func(s *Spec) *string { return &s.Start }),
		"end_ts":        textKey(func(s *Spec) *string { return &s.End }),
		"duration":      {set: setDuration},
		"ip_version":    {set: setIPVersion},
	}
	for _, f := range fields {
		keys[f.name] = fileKey{list: true, asns: slices.Contains(asnFields, f.name), set: f.appendTo}
	}
	aliases := map[string]string{
		"prefixes":      "prefix",
		"origin_asns":   "origin_asn",
		"peer_asns":     "peer_asn",
		"peer_ips":      "peer_ip",
		"as_path_regex": asPathField,
	}
	for alias, name := range aliases {
		keys[alias] = keys[name]
	}
	return keys
}()

// appendTo adds value to the field's list in s, and checks that it compiles.
func (f *field) appendTo(s *Spec, value string) error {
	list := f.list(s)
	*list = append(*list, value)
	if len(*list) > f.limit {
		return fmt.Errorf("%s has more than %d values", f.name, f.limit)
	}

	var alone Spec
	*f.list(&alone) = []string{value}
	_, err := f.compile(&alone)
	return err
}

func flagKey(set func(*Spec, bool)) fileKey {
	return fileKey{set: func(s *Spec, value string) error {
		on, err := strconv.ParseBool(strings.TrimSpace(value))
		if err != nil {
			return fmt.Errorf("got %.80q, expected true or false", value)
		}
		set(s, on)
		return nil
	}}
}

func textKey(text func(*Spec) *string) fileKey {
	return fileKey{set: func(s *Spec, value string) error {
		*text(s) = value

		var alone Spec
		*text(&alone) = value
		_, err := Compile(alone, time.Now())
		return err
	}}
}

func setDuration(s *Spec, value string) error {
	s.Duration = value
	_, err := Compile(Spec{Start: "now", Duration: value}, time.Now())
	return err
}

func setIPVersion(s *Spec, value string) error {
	version, err := strconv.Atoi(strings.TrimSpace(value))
	if err != nil || (version != 4 && version != 6) {
		return &Error{Field: "ip_version", Value: value, Expected: "4 or 6"}
	}
	s.IPVersion = version
	return nil
}

// ReadFile reads a filter file: one JSON object, with no unknown key. Each value
// is checked here, where its line is known.
func ReadFile(path string) (Spec, error) {
	text, err := readText(path)
	if err != nil {
		return Spec{}, err
	}
	r := fileReader{tokens: json.NewDecoder(bytes.NewReader(text))}
	r.tokens.UseNumber()
	if err := r.object(); err != nil {
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			err = errors.New("the file ends before its JSON object does")
		}
		line := 1 + bytes.Count(text[:r.tokens.InputOffset()], []byte("\n"))
		return Spec{}, fmt.Errorf("%s, line %d: %w", path, line, err)
	}
	return r.spec, nil
}

type fileReader struct {
	tokens *json.Decoder
	spec   Spec
}

func (r *fileReader) object() error {
	if token, _ := r.tokens.Token(); token != json.Delim('{') {
		return errors.New(`expected a JSON object such as {"prefixes": ["192.0.2.0/24"]}`)
	}
	seen := make(map[string]bool)
	for {
		token, err := r.tokens.Token()
		if err != nil {
			return err
		}
		name, isKey := token.(string)
		if !isKey {
			break
		}
		name = strings.ToLower(strings.TrimSpace(name))
		key, known := fileKeys[name]
		if !known {
			suggestion := nearest.Name(name[:min(len(name), 80)], maps.Keys(fileKeys))
			return fmt.Errorf("unknown key %.80q; the nearest is %q", name, suggestion)
		}
		if seen[name] {
			return fmt.Errorf("%q is given twice", name)
		}
		seen[name] = true
		if err := r.values(name, key); err != nil {
			return err
		}
	}
	if _, err := r.tokens.Token(); !errors.Is(err, io.EOF) {
		return errors.New("more text follows the JSON object")
	}
	return nil
}

// values reads null, one value or a list of values.
func (r *fileReader) values(name string, key fileKey) error {
	token, err := r.tokens.Token()
	if err != nil {
		return err
	}
	if token == nil {
		return nil
	}
	if token != json.Delim('[') || !key.list {
		return r.value(name, key, token)
	}
	for {
		token, err := r.tokens.Token()
		if err != nil {
			return err
		}
		if token == json.Delim(']') {
			return nil
		}
		// Alone, "174,701" is the usual way to write a list. Inside a list it is more likely one number.
		if text, ok := token.(string); ok && key.asns && number.IsGrouped(text) {
			return fmt.Errorf("%s: %q is ambiguous: write each AS number as an item of its own, in plain digits, "+
				"or with AS before it for asdot", name, text)
		}
		if err := r.value(name, key, token); err != nil {
			return err
		}
	}
}

func (r *fileReader) value(name string, key fileKey, token json.Token) error {
	_, nested := token.(json.Delim)
	if nested || token == nil {
		return fmt.Errorf("%s: expected a text or a number here", name)
	}
	text := fmt.Sprint(token)
	if text == "" {
		return fmt.Errorf("%s is empty; to match everything, leave it out", name)
	}
	if _, isNumber := token.(json.Number); isNumber {
		text = number.TrimZeroFraction(text)
	}
	if key.asns {
		var err error
		text, err = withPlainASNs(text)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return key.set(&r.spec, text)
}

// dottedASN matches a whole word, with any exponent, so that an error quotes what was written.
var dottedASN = regexp.MustCompile(`(?i)(AS\s*)?[\w.]*\.(e[+-]|[\w.])*`)

// withPlainASNs rewrites the AS numbers in text that have a point, which a Spec always reads as asdot.
func withPlainASNs(text string) (string, error) {
	var failure error
	plain := dottedASN.ReplaceAllStringFunc(text, func(dotted string) string {
		asn, err := bgp.ParseFileASN(dotted)
		failure = cmp.Or(failure, err)
		return strconv.FormatUint(uint64(asn), 10)
	})
	return plain, failure
}
