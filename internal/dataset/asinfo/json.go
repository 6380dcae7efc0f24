package asinfo

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/bgp"
)

// An object is a record of BGPKIT's asninfo, or of CAIDA's as2org if it has a type.
type object struct {
	ASN     jsontext.Value `json:"asn"` // CAIDA quotes it
	Name    *string        `json:"name"`
	Country string         `json:"country"`

	Type  string `json:"type"`
	OrgID string `json:"organizationId"`

	Org        *Org        `json:"as2org"`
	PeeringDB  *PeeringDB  `json:"peeringdb"`
	Hegemony   *Hegemony   `json:"hegemony"`
	Population *Population `json:"population"`
}

var lenient = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

func (l *loader) readObject(value jsontext.Value) error {
	var o object
	if err := json.Unmarshal(value, &o, lenient); err != nil && json.Unmarshal(value, &o, lenient, json.StringifyNumbers(true)) != nil {
		if e, ok := errors.AsType[*json.SemanticError](err); ok && e.JSONPointer != "" {
			return fmt.Errorf("%s has the wrong type", e.JSONPointer[1:])
		}
		return errNoName
	}
	name := ""
	if o.Name != nil {
		name = tidy(*o.Name)
	}
	if strings.EqualFold(o.Type, "Organization") && o.OrgID != "" {
		l.addOrg(Org{ID: tidy(o.OrgID), Name: name, Country: countryCode(o.Country)})
		return nil
	}
	asn, err := o.number()
	switch {
	case err != nil, o.Name == nil && o.OrgID == "" && o.Org == nil && o.PeeringDB == nil:
		return errNoName
	case o.OrgID != "":
		l.addCAIDA(asn, name, tidy(o.OrgID))
	default:
		l.add(o.enriched(registered(asn, name, o.Country)))
	}
	return nil
}

// number reads the AS number. Only text can be in asdot: the JSON number 1.0 is AS1.
func (o *object) number() (uint32, error) {
	if o.ASN.Kind() == '"' {
		return bgp.ParseASN(string(bytes.Trim(o.ASN, `"`)))
	}
	n, err := strconv.ParseUint(strings.TrimSuffix(string(o.ASN), ".0"), 10, 32)
	return uint32(n), err
}

// enriched gives a the parts that only BGPKIT's records have.
func (o *object) enriched(a *AS) *AS {
	if org := o.Org; org != nil {
		a.Org = &Org{ASName: tidy(org.ASName), ID: tidy(org.ID), Name: tidy(org.Name), Country: countryCode(org.Country)}
	}
	if e := o.PeeringDB; e != nil {
		a.PeeringDB = &PeeringDB{tidy(e.Name), tidy(e.NameLong), tidy(e.Aka), tidy(e.Website), tidy(e.IRRASSet)}
	}
	a.Hegemony, a.Population = o.Hegemony, o.Population
	return a
}
