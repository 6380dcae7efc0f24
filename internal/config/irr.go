package config

import (
	"net/netip"
	"reflect"
	"strings"
	"time"
)

// IRR is the [irr] table.
type IRR struct {
	Sources       []string       `key:"sources" split:"spaces"` // in order of preference
	TTL           time.Duration  `key:"cache_ttl_secs" default:"86400" min:"1ms"`
	PollInterval  time.Duration  `key:"poll_interval" default:"60" min:"1ms"`
	RPKIAware     bool           `key:"rpki_aware" default:"false"`
	ScopePrefixes []netip.Prefix `key:"scope_prefixes" split:"spaces"`
	ScopeASNs     []string       `key:"scope_asns"`

	Source map[string]*IRRSource // the [irr.source.NAME] tables, by name in capitals
}

// IRRSource is an [irr.source.NAME] table.
type IRRSource struct {
	From        []string `key:"from" kind:"location"`
	SerialFrom  string   `key:"serial_from" kind:"location"`
	NRTM        string   `key:"nrtm"`
	Classes     []string `key:"object_classes"`
	RPKIExempt  bool     `key:"rpki_exempt"`
	ScopeExempt bool     `key:"scope_exempt"`
}

// sourceSettings makes a table for each source that the layers name, and
// returns the settings in those.
func (irr *IRR) sourceSettings(layers ...layer) (all []setting) {
	irr.Source = map[string]*IRRSource{}
	for _, l := range layers {
		for _, e := range l {
			path := strings.Split(strings.ToUpper(e.key), ".")
			if len(path) != 4 || path[0] != "IRR" || path[1] != "SOURCE" {
				continue
			}
			if name := path[2]; irr.Source[name] == nil {
				irr.Source[name] = new(IRRSource)
				all = append(all, irr.settingsOf(name)...)
			}
		}
	}
	return all
}

func (irr *IRR) settingsOf(source string) []setting {
	return settingsOf(reflect.ValueOf(irr.Source[source]).Elem(), "irr.source."+source+".")
}
