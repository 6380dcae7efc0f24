package config

import (
	"encoding/csv"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/internal/text/lazyregexp"
	"monocle/internal/text/list"
	"monocle/internal/text/netmask"
)

// A setting is one tagged field of a Config.
type setting struct {
	name  string // such as "server.port"
	tag   reflect.StructTag
	field reflect.Value
}

// settingsOf lists the settings in a struct and in its tables.
func settingsOf(table reflect.Value, prefix string) []setting {
	var all []setting
	for field, value := range table.Fields() {
		key, ok := field.Tag.Lookup("key")
		switch {
		case !ok:
		case value.Kind() == reflect.Struct:
			all = append(all, settingsOf(value, prefix+key+".")...)
		default:
			all = append(all, setting{name: prefix + key, tag: field.Tag, field: value})
		}
	}
	return all
}

// flatKey returns the one spelling under which a key is looked up. It is also
// how Rust Monocle, which has no tables, spells it: "server_port".
func flatKey(name string) string {
	return underscores.Replace(strings.ToLower(strings.TrimSpace(name)))
}

var underscores = strings.NewReplacer(".", "_", "-", "_")

func envName(name string) string {
	return "MONOCLE_" + strings.ToUpper(flatKey(name))
}

// List joins values into the text of a list setting, for Sources.Flags.
func List(values ...string) string {
	quoted := make([]string, len(values))
	for i, v := range values {
		quoted[i] = `"` + strings.ReplaceAll(v, `"`, `""`) + `"`
	}
	return strings.Join(quoted, ",")
}

// set stores a value, resolving paths with resolve.
func (s setting) set(v value, resolve func(string) (string, error)) error {
	if v.unquoted && (s.field.Kind() == reflect.String || s.field.Kind() == reflect.Slice) {
		return fmt.Errorf("takes text in quotes, not %s", v.text)
	}
	if s.field.Kind() != reflect.Slice {
		if v.isList {
			return errors.New("takes one value, not a list")
		}
		return s.setOne(s.field, v.text, resolve)
	}

	items, err := v.list()
	if err != nil {
		return err
	}
	if s.tag.Get("split") == "spaces" { // Other items, such as paths, may have spaces in them.
		items = list.Split(items...)
	}
	elements := reflect.MakeSlice(s.field.Type(), 0, len(items))
	for _, item := range items {
		if strings.TrimSpace(item) == "" {
			continue
		}
		element := reflect.New(s.field.Type().Elem()).Elem()
		if err := s.setOne(element, item, resolve); err != nil {
			return err
		}
		elements = reflect.Append(elements, element)
	}
	s.field.Set(elements)
	return nil
}

func (s setting) setOne(dst reflect.Value, text string, resolve func(string) (string, error)) (err error) {
	text = strings.TrimSpace(text)
	switch p := dst.Addr().Interface().(type) {
	case *string:
		*p, err = s.parseString(text, resolve)
	case *bool:
		*p, err = parseBool(text)
	case *netip.Prefix:
		*p, err = parsePrefix(text)
	case *slog.Level:
		*p, err = parseLevel(text)
	case *time.Duration:
		err = s.setNumber(dst, text, parseSeconds)
	case *int, *int64:
		if s.tag.Get("kind") == "bytes" {
			return s.setNumber(dst, text, parseBytes)
		}
		err = s.setNumber(dst, text, parseInt)
	default:
		panic(fmt.Sprintf("config: no parser for %s, a %s", s.name, dst.Type()))
	}
	return err
}

// parseString checks and normalizes text as the setting's kind says.
func (s setting) parseString(text string, resolve func(string) (string, error)) (string, error) {
	switch s.tag.Get("kind") {
	case "path":
		return resolve(text)
	case "location":
		if strings.Contains(text, "://") {
			return text, nil
		}
		return resolve(text)
	case "host":
		if text == "" && s.tag.Get("default") == "" {
			return "", nil // The host is optional.
		}
		return parseHost(text)
	}
	return parseWord(text, strings.Fields(s.tag.Get("oneof")))
}

// setNumber stores a number if it is within the setting's bounds. An absent bound
// does not parse, and so is not checked.
func (s setting) setNumber(dst reflect.Value, text string, parse func(string) (int64, error)) error {
	n, err := parse(text)
	if err != nil {
		return err
	}
	if minimum, err := parse(s.tag.Get("min")); err == nil && n < minimum {
		return fmt.Errorf("%s is below the minimum of %s", text, s.tag.Get("min"))
	}
	if maximum, err := parse(s.tag.Get("max")); err == nil && n > maximum {
		return fmt.Errorf("%s is above the maximum of %s", text, s.tag.Get("max"))
	}
	dst.SetInt(n)
	return nil
}

// A value is a setting as a source gave it, not yet parsed.
type value struct {
	text     string
	items    []string
	isList   bool // items holds a TOML array
	unquoted bool // text is a TOML number, boolean or date
}

// list returns the items of an array, or of text with commas between them.
func (v value) list() ([]string, error) {
	if v.isList || strings.TrimSpace(v.text) == "" {
		return v.items, nil
	}
	r := csv.NewReader(strings.NewReader(v.text))
	r.TrimLeadingSpace = true
	r.FieldsPerRecord = -1
	rows, err := r.ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%q is not a list with commas between its items", v.text)
	}
	var items []string
	for _, row := range rows {
		items = append(items, row...)
	}
	return items, nil
}

func parseWord(text string, choices []string) (string, error) {
	if len(choices) == 0 {
		return text, nil
	}
	if word := strings.ToLower(text); slices.Contains(choices, word) {
		return word, nil
	}
	return "", fmt.Errorf("%q is not one of %s", text, strings.Join(choices, ", "))
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "1", "yes", "on":
		return true, nil
	case "false", "0", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", text)
}

func parseInt(text string) (int64, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%q is not a whole number", text)
	}
	return n, nil
}

func parseBytes(text string) (int64, error) {
	// humanize drops commas, which would read "1,5GB" as 15 GB.
	n, err := humanize.ParseBytes(text)
	if err != nil || n > math.MaxInt64 || strings.Contains(text, ",") {
		return 0, fmt.Errorf(`%q is not a size; write bytes, or a unit as in "10MiB"`, text)
	}
	return int64(n), nil
}

func parseSeconds(text string) (int64, error) {
	withUnit := text
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		withUnit += "s"
	}
	d, err := time.ParseDuration(withUnit)
	if err != nil {
		return 0, fmt.Errorf(`%q is not a duration; write seconds, or a unit as in "5m"`, text)
	}
	return int64(d), nil
}

func parseLevel(text string) (level slog.Level, err error) {
	if strings.EqualFold(text, "warning") {
		return slog.LevelWarn, nil
	}
	if level.UnmarshalText([]byte(text)) != nil {
		return 0, fmt.Errorf("%q is not one of debug, info, warn and error", text)
	}
	return level, nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return addr.Prefix(addr.BitLen())
	}
	text, err := netmask.ToLength(text)
	if err != nil {
		return netip.Prefix{}, err
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, fmt.Errorf("%q is not an address or a prefix such as 192.0.2.0/24", text)
	}
	return prefix.Masked(), nil
}

var hostname = lazyregexp.New(`^([a-z0-9_-]+\.)*[a-z0-9_-]*[a-z][a-z0-9_-]*\.?$`)

func parseHost(text string) (string, error) {
	if addr, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return addr.String(), nil
	}
	if name := strings.ToLower(text); hostname().MatchString(name) {
		return name, nil
	}
	return "", fmt.Errorf("%q is not an address or a host name; give it with no scheme or port", text)
}
