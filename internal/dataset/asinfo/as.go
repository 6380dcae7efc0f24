// Package asinfo is the dataset of AS names, organisations and countries.
package asinfo

import (
	"cmp"
	"strings"
)

// A Summary is an AS in brief.
type Summary struct {
	ASN     uint32
	Name    string // as registered, such as CLOUDFLARENET
	Holder  string // the organisation's name, or else the registry's description
	Country string // an ISO 3166-1 code; empty if unknown
}

// An AS is all that the dataset holds on one. The tags name its stored form.
type AS struct {
	Summary     `json:"-"`
	Description string      `json:"description,omitzero"`
	Org         *Org        `json:"as2org,omitzero"`
	PeeringDB   *PeeringDB  `json:"peeringdb,omitzero"`
	Hegemony    *Hegemony   `json:"hegemony,omitzero"`
	Population  *Population `json:"population,omitzero"`
}

// Org is what CAIDA's as2org says of an AS.
type Org struct {
	ASName  string `json:"name,omitzero"`
	ID      string `json:"org_id,omitzero"`
	Name    string `json:"org_name,omitzero"`
	Country string `json:"country,omitzero"`
}

// PeeringDB is a network's own description of itself.
type PeeringDB struct {
	Name     string `json:"name,omitzero"`
	NameLong string `json:"name_long,omitzero"`
	Aka      string `json:"aka,omitzero"`
	Website  string `json:"website,omitzero"`
	IRRASSet string `json:"irr_as_set,omitzero"`
}

// Hegemony is the share of paths that cross an AS, from 0 to 1.
type Hegemony struct {
	IPv4 float64 `json:"ipv4"`
	IPv6 float64 `json:"ipv6"`
}

// Population is an estimate of the users in an AS.
type Population struct {
	Users          uint32  `json:"user_count"`
	Samples        uint32  `json:"sample_count"`
	PercentCountry float64 `json:"percent_country"`
	PercentGlobal  float64 `json:"percent_global"`
}

// fillFrom fills the gaps in a from another record of the same AS.
func (a *AS) fillFrom(b *AS) {
	a.Name = cmp.Or(a.Name, b.Name)
	a.Country = cmp.Or(a.Country, b.Country)
	a.Description = cmp.Or(a.Description, b.Description)
	a.Org = cmp.Or(a.Org, b.Org)
	a.PeeringDB = cmp.Or(a.PeeringDB, b.PeeringDB)
	a.Hegemony = cmp.Or(a.Hegemony, b.Hegemony)
	a.Population = cmp.Or(a.Population, b.Population)
}

// orgAndPeeringDB returns the organisation and the PeeringDB entry, blank if absent.
func (a *AS) orgAndPeeringDB() (org Org, entry PeeringDB) {
	if a.Org != nil {
		org = *a.Org
	}
	if a.PeeringDB != nil {
		entry = *a.PeeringDB
	}
	return org, entry
}

// completeSummary fills in the Summary, once every record has been merged.
func (a *AS) completeSummary() {
	org, entry := a.orgAndPeeringDB()
	a.Name = cmp.Or(a.Name, org.ASName, entry.Name, org.Name)
	a.Holder = cmp.Or(org.Name, a.Description, entry.NameLong, entry.Name)
	a.Country = cmp.Or(a.Country, org.Country)
}

// displayName returns the name that best tells a person whose AS this is. It never
// uses a registry's description, since that is often a street address.
func (a *AS) displayName() string {
	org, entry := a.orgAndPeeringDB()
	return cmp.Or(entry.Name, org.Name, a.Name)
}

// cleanText makes each run of white space one space, trims the ends, and drops what
// cannot be stored as text.
func cleanText(s string) string {
	s = strings.ReplaceAll(s, "\x00", "")
	s = strings.ToValidUTF8(s, "")
	return strings.Join(strings.Fields(s), " ")
}

// countryCode returns s as a code, or "" if it is none. Registries write ZZ
// for unknown.
func countryCode(s string) string {
	s = strings.ToUpper(strings.TrimSpace(s))
	if !isCode(s) || s == "ZZ" {
		return ""
	}
	return s
}

func isCode(s string) bool {
	return len(s) == 2 && 'A' <= s[0] && s[0] <= 'Z' && 'A' <= s[1] && s[1] <= 'Z'
}
