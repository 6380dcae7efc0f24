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
	"monocle/internal/dataset"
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

// decode decodes a record, whose numbers may be written as strings.
func (o *object) decode(value jsontext.Value) error {
	err := json.Unmarshal(value, o, dataset.LenientJSON)
	if err == nil {
		return nil
	}
	if json.Unmarshal(value, o, dataset.LenientJSON, json.StringifyNumbers(true)) == nil {
		return nil
	}
	if e, ok := errors.AsType[*json.SemanticError](err); ok && e.JSONPointer != "" {
		return fmt.Errorf("%s has the wrong type", e.JSONPointer[1:])
	}
	return errNoName
}

func (l *loader) readObject(value jsontext.Value) error {
	var o object
	if err := o.decode(value); err != nil {
		return err
	}
	name := ""
	if o.Name != nil {
		name = cleanText(*o.Name)
	}
	if strings.EqualFold(o.Type, "Organization") && o.OrgID != "" {
		l.addOrg(Org{ID: cleanText(o.OrgID), Name: name, Country: countryCode(o.Country)})
		return nil
	}

	asn, err := o.parseASN()
	nameless := o.Name == nil && o.OrgID == "" && o.Org == nil && o.PeeringDB == nil
	if err != nil || nameless {
		return errNoName
	}
	if o.OrgID != "" {
		l.addCAIDA(asn, name, cleanText(o.OrgID))
		return nil
	}
	a := parseRegistryText(asn, name, o.Country)
	o.copyDetailsTo(a)
	l.add(a)
	return nil
}

// parseASN reads the AS number. Only text can be in asdot: the JSON number 1.0 is AS1.
func (o *object) parseASN() (uint32, error) {
	if o.ASN.Kind() == '"' {
		return bgp.ParseASN(string(bytes.Trim(o.ASN, `"`)))
	}
	n, err := strconv.ParseUint(strings.TrimSuffix(string(o.ASN), ".0"), 10, 32)
	return uint32(n), err
}

// copyDetailsTo gives an AS the details that only BGPKIT's records have.
func (o *object) copyDetailsTo(a *AS) {
	if org := o.Org; org != nil {
		a.Org = &Org{
			ASName:  cleanText(org.ASName),
			ID:      cleanText(org.ID),
			Name:    cleanText(org.Name),
			Country: countryCode(org.Country),
		}
	}
	if entry := o.PeeringDB; entry != nil {
		a.PeeringDB = &PeeringDB{
			Name:     cleanText(entry.Name),
			NameLong: cleanText(entry.NameLong),
			Aka:      cleanText(entry.Aka),
			Website:  cleanText(entry.Website),
			IRRASSet: cleanText(entry.IRRASSet),
		}
	}
	a.Hegemony = o.Hegemony
	a.Population = o.Population
}
