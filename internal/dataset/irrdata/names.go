package irrdata

import (
	"fmt"
	"slices"
	"strings"

	"monocle/internal/irr/rpsl"
)

// NameError says that a source or class is unknown.
type NameError struct{ Field, Value, Expected string }

func (e *NameError) Error() string {
	return fmt.Sprintf("%s: expected %s, got %.80q", e.Field, e.Expected, e.Value)
}

// Choose checks and tidies lists of sources and classes, whose items may hold
// commas. A mistyped name must not pass for one with no objects. The Reader may
// be nil.
func (r *Reader) Choose(sources, classes []string) (_, _ []string, err error) {
	var loaded []string
	known := slices.Clone(rpsl.Classes)
	if r != nil {
		for _, s := range r.Sources {
			loaded = append(loaded, s.Name)
			for class := range s.Counts {
				known = append(known, class)
			}
		}
	}
	if sources, err = among("sources", sources, loaded, "a source that is loaded ("+strings.Join(loaded, ", ")+")"); err == nil {
		classes, err = among("object_classes", classes, known, "a class of RPSL, such as route6")
	}
	return sources, classes, err
}

func among(field string, lists, known []string, expected string) (chosen []string, err error) {
	for name := range strings.FieldsFuncSeq(strings.Join(lists, ","), func(r rune) bool { return r == ',' || r == ' ' }) {
		i := slices.IndexFunc(known, func(k string) bool { return strings.EqualFold(k, name) })
		if i < 0 {
			return nil, &NameError{field, name, expected}
		}
		if !slices.Contains(chosen, known[i]) {
			chosen = append(chosen, known[i])
		}
	}
	return chosen, nil
}

// CheckRefresh says what a refresh of one source, or of all if it is empty, lacks.
func (m *Mirror) CheckRefresh(source string, hasFiles bool) *NameError {
	presets := "one of " + strings.Join(Presets(), ", ")
	switch name, ok := SourceName(source); {
	case source == "" && (hasFiles || len(m.Sources) == 0):
		return &NameError{"irr_source", "", "the name of the registry: " + presets + ", or your own"}
	case source != "" && !ok:
		return &NameError{"irr_source", source, "a name of letters, digits, - and _, such as RADB"}
	case source != "" && !hasFiles && len(m.source(name).From) == 0 && m.source(name).NRTM == "":
		return &NameError{"irr_source", source, presets + ", a source in the configuration, or any name with its files"}
	}
	return nil
}
