package irrdata

import (
	"maps"
	"slices"
)

// A preset says where a well-known registry publishes.
type preset struct {
	dir   string   // the URL of its dump and serial files
	stem  string   // the dump's path in dir, up to ".db"
	nrtm  string   // host:port; empty if it offers no mirroring
	split []string // the classes that have a file each; none if the dump is one file
}

// routingClasses are the only files of a split dump that are fetched.
var routingClasses = []string{"as-set", "aut-num", "route", "route6", "route-set"}

var presets = map[string]preset{
	"AFRINIC": {dir: "https://ftp.afrinic.net/pub/dbase/", stem: "afrinic", nrtm: "whois.afrinic.net:43003"},
	"ALTDB":   {dir: "ftp://ftp.altdb.net/pub/altdb/", stem: "altdb", nrtm: "whois.altdb.net:43"},
	"ARIN":    {dir: "https://ftp.arin.net/pub/rr/", stem: "arin", nrtm: "rr.arin.net:43"},
	"LACNIC":  {dir: "https://irr.lacnic.net/", stem: "lacnic"},
	"NTTCOM":  {dir: "https://rr1.ntt.net/nttcomRR/", stem: "nttcom", nrtm: "rr.ntt.net:43"},
	"RADB":    {dir: "ftp://ftp.radb.net/radb/dbase/", stem: "radb", nrtm: "nrtm.radb.net:43"},
	"APNIC": {
		dir:   "https://ftp.apnic.net/apnic/whois/",
		stem:  "apnic",
		nrtm:  "nrtm.apnic.net:43003",
		split: routingClasses,
	},
	"RIPE": {
		dir:   "https://ftp.ripe.net/ripe/dbase/",
		stem:  "split/ripe",
		nrtm:  "whois.ripe.net:4444",
		split: routingClasses,
	},
	"RIPE-NONAUTH": {
		dir:   "https://ftp.ripe.net/ripe/dbase/",
		stem:  "split/ripe-nonauth",
		nrtm:  "whois.ripe.net:4444",
		split: []string{"as-set", "aut-num", "route", "route6"},
	},
}

// Presets returns the names of the registries that need no configuration.
func Presets() []string { return slices.Sorted(maps.Keys(presets)) }

// Preset returns the Source of a well-known registry. For any other name, it
// returns a Source that has only that Name.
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
