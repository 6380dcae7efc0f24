package config

import (
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

// Setting is one value of a Config, as a person would write it.
type Setting struct {
	Name   string
	Values []string // one, unless IsList
	IsList bool
	// Origin is "flag", "default", the name of an environment variable or the path of a file.
	Origin string
}

// Settings lists every setting, in the order of its declaration, with secrets hidden.
func (c *Config) Settings() []Setting {
	all := settingsOf(reflect.ValueOf(c).Elem(), "")
	for _, name := range slices.Sorted(maps.Keys(c.IRR.Source)) {
		all = append(all, c.IRR.settingsOf(name)...)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Notify)) {
		unused := func(s setting) bool { return !s.appliesTo(c.Notify[name].Kind) }
		all = append(all, slices.DeleteFunc(c.settingsOfDestination(name), unused)...)
	}
	shown := make([]Setting, len(all))
	for i, s := range all {
		shown[i] = Setting{Name: s.name, IsList: s.field.Kind() == reflect.Slice, Origin: c.origins[s.name]}
		if !shown[i].IsList {
			shown[i].Values = []string{s.text(s.field)}
			continue
		}
		for _, item := range s.field.Seq2() {
			shown[i].Values = append(shown[i].Values, s.text(item))
		}
	}
	return shown
}

func (s setting) text(v reflect.Value) string {
	if secret := s.tag.Get("secret"); secret == "url" {
		return HostOnly(v.String())
	} else if secret != "" && !v.IsZero() {
		return hidden
	}
	if level, ok := reflect.TypeAssert[slog.Level](v); ok {
		return strings.ToLower(level.String())
	}
	if s.tag.Get("kind") == "bytes" {
		// A size is shown with a unit only if that is exact.
		text := humanize.IBytes(uint64(v.Int()))
		if n, err := parseBytes(text); err == nil && n == v.Int() {
			return strings.NewReplacer(".0 ", "", " ", "").Replace(text)
		}
	}
	return fmt.Sprint(v.Interface())
}
