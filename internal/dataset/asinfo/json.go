package asinfo

import (
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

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
	err := dataset.Unmarshal(value, o, dataset.LenientJSON)
	if err == nil {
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

	nameless := o.Name == nil && o.OrgID == "" && o.Org == nil && o.PeeringDB == nil
	if o.ASN == nil || nameless {
		return errNoName
	}
	asn, err := dataset.JSONASN(o.ASN)
	if err != nil {
		return err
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
