package irrdata

import (
	"maps"
	"slices"
)

type preset struct {
	dir, stem, nrtm string
	split           []string // the classes that have a file each; none if the dump is whole
}

// Of a split dump, only the classes about routing are fetched.
var routing = []string{"as-set", "aut-num", "route", "route6", "route-set"}

var presets = map[string]preset{
	"AFRINIC":      {"https://ftp.afrinic.net/pub/dbase/", "afrinic", "whois.afrinic.net:43003", nil},
	"ALTDB":        {"ftp://ftp.altdb.net/pub/altdb/", "altdb", "whois.altdb.net:43", nil},
	"APNIC":        {"https://ftp.apnic.net/apnic/whois/", "apnic", "nrtm.apnic.net:43003", routing},
	"ARIN":         {"https://ftp.arin.net/pub/rr/", "arin", "rr.arin.net:43", nil},
	"LACNIC":       {"https://irr.lacnic.net/", "lacnic", "irr.lacnic.net:43", nil},
	"NTTCOM":       {"ftp://rr1.ntt.net/nttcomRR/", "nttcom", "rr.ntt.net:43", nil},
	"RADB":         {"ftp://ftp.radb.net/radb/dbase/", "radb", "nrtm.radb.net:43", nil},
	"RIPE":         {"https://ftp.ripe.net/ripe/dbase/", "split/ripe", "whois.ripe.net:4444", routing},
	"RIPE-NONAUTH": {"https://ftp.ripe.net/ripe/dbase/", "split/ripe-nonauth", "whois.ripe.net:4444", []string{"aut-num", "route", "route6"}},
}

// Presets returns the names of the registries that need no configuration.
func Presets() []string { return slices.Sorted(maps.Keys(presets)) }

// Preset returns where a well-known registry is. Any other has only its Name.
func Preset(name string) Source {
	p, ok := presets[name]
	if !ok {
		return Source{Name: name}
	}
	s := Source{Name: name, SerialFrom: p.dir + name + ".CURRENTSERIAL", NRTM: p.nrtm, Classes: p.split}
	for _, class := range p.split {
		s.From = append(s.From, p.dir+p.stem+".db."+class+".gz")
	}
	if p.split == nil {
		s.From = []string{p.dir + p.stem + ".db.gz"}
	}
	return s
}
