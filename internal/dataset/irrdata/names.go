package irrdata

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"monocle/internal/irr/rpsl"
)

// NameError says that a source or class is unknown.
type NameError struct{ Field, Value, Expected string }

func (e *NameError) Error() string {
	return fmt.Sprintf("%s: expected %s, got %.80q", e.Field, e.Expected, e.Value)
}

// ResolveNames returns lists of sources and classes in their stored spelling, without
// repeats. An item may itself be a list with commas. An unknown name is a
// *NameError, so that a mistyped name does not pass for one with no objects. The
// Reader may be nil.
func (r *Reader) ResolveNames(sources, classes []string) (_, _ []string, err error) {
	var knownSources []string
	knownClasses := slices.Clone(rpsl.Classes)
	if r != nil {
		knownSources = r.sourceNames()
		for _, s := range r.Sources {
			knownClasses = slices.AppendSeq(knownClasses, maps.Keys(s.Counts))
		}
	}

	expected := "a source that is loaded (" + strings.Join(knownSources, ", ") + ")"
	sources, err = resolveNames("sources", sources, knownSources, expected)
	if err != nil {
		return nil, nil, err
	}
	classes, err = resolveNames("object_classes", classes, knownClasses, "a class of RPSL, such as route6")
	if err != nil {
		return nil, nil, err
	}
	return sources, classes, nil
}

// resolveNames returns the known name for each name in lists, ignoring case.
func resolveNames(field string, lists, known []string, expected string) ([]string, error) {
	isSeparator := func(r rune) bool { return r == ',' || r == ' ' }
	var resolved []string
	for name := range strings.FieldsFuncSeq(strings.Join(lists, ","), isSeparator) {
		i := slices.IndexFunc(known, func(k string) bool { return strings.EqualFold(k, name) })
		if i < 0 {
			return nil, &NameError{Field: field, Value: name, Expected: expected}
		}
		if !slices.Contains(resolved, known[i]) {
			resolved = append(resolved, known[i])
		}
	}
	return resolved, nil
}

// CheckRefresh checks the source that a refresh names, which is empty for all the
// configured sources. It returns nil if the refresh has something to read.
func (m *Mirror) CheckRefresh(source string, hasFiles bool) *NameError {
	refuse := func(expected string) *NameError {
		return &NameError{Field: "irr_source", Value: source, Expected: expected}
	}
	aPreset := "one of " + strings.Join(Presets(), ", ")
	if source == "" {
		if hasFiles || len(m.Sources) == 0 {
			return refuse("the name of the registry: " + aPreset + ", or your own")
		}
		return nil
	}

	name, ok := SourceName(source)
	if !ok {
		return refuse("a name of letters, digits, - and _, such as RADB")
	}
	if s := m.source(name); !hasFiles && len(s.From) == 0 && s.NRTM == "" {
		return refuse(aPreset + ", a source in the configuration, or any name with its files")
	}
	return nil
}
