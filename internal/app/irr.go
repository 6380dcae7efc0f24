package app

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"

	"monocle/internal/config"
	"monocle/internal/dataset/irrdata"
)

// newMirror returns the IRR mirror, without its catalog.
func newMirror(cfg config.IRR, tempDir string) (*irrdata.Mirror, error) {
	m := &irrdata.Mirror{
		TTL:     cfg.TTL,
		TempDir: tempDir,
		Filter:  irrdata.Filter{RPKIAware: cfg.RPKIAware, Prefixes: cfg.ScopePrefixes},
	}
	for _, text := range cfg.ScopeASNs {
		asns, err := irrdata.ParseASRange(text)
		if err != nil {
			return nil, fmt.Errorf("irr.scope_asns: %w", err)
		}
		m.Filter.ASNs = append(m.Filter.ASNs, asns)
	}

	// Sources that are listed come first, and then those that only have a table.
	for _, text := range slices.Concat(cfg.Sources, slices.Sorted(maps.Keys(cfg.Source))) {
		name, ok := irrdata.SourceName(text)
		if !ok {
			return nil, fmt.Errorf("irr.sources: %q is not a source's name, such as RADB", text)
		}
		if slices.ContainsFunc(m.Sources, func(s irrdata.Source) bool { return s.Name == name }) {
			continue
		}
		table := cmp.Or(cfg.Source[name], new(config.IRRSource))
		source, err := irrSource(name, table)
		if err != nil {
			return nil, err
		}
		m.Sources = append(m.Sources, source)
		if table.RPKIExempt {
			m.Filter.RPKIExempt = append(m.Filter.RPKIExempt, name)
		}
		if table.ScopeExempt {
			m.Filter.ScopeExempt = append(m.Filter.ScopeExempt, name)
		}
	}
	return m, nil
}

func sourceNames(sources []irrdata.Source) (names []string) {
	for _, source := range sources {
		names = append(names, source.Name)
	}
	return names
}

// irrSource returns the preset of that name with the table's settings applied. A table
// that names its own files inherits nothing, since the registry's serials may not fit them.
func irrSource(name string, table *config.IRRSource) (irrdata.Source, error) {
	s := irrdata.Preset(name)
	if table.From != nil {
		s = irrdata.Source{Name: name, From: table.From}
	}
	s.SerialFrom = cmp.Or(table.SerialFrom, s.SerialFrom)
	s.NRTM = cmp.Or(table.NRTM, s.NRTM)
	if table.Classes != nil {
		s.Classes = strings.Fields(strings.ToLower(strings.Join(table.Classes, " ")))
	}

	if strings.EqualFold(s.NRTM, "none") {
		s.NRTM = ""
		s.SerialFrom = ""
	}
	if s.NRTM != "" {
		s.NRTM = withWhoisPort(s.NRTM)
	}
	if len(s.From) == 0 && s.NRTM == "" {
		return s, fmt.Errorf("the IRR source %s needs irr.source.%[1]s.from, since it is none of %s",
			name, strings.Join(irrdata.Presets(), ", "))
	}
	return s, nil
}

// withWhoisPort adds port 43 to an address that has no port.
func withWhoisPort(address string) string {
	if _, _, err := net.SplitHostPort(address); err == nil {
		return address
	}
	return net.JoinHostPort(strings.Trim(address, "[]"), "43")
}
