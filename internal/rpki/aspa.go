package rpki

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/bgp"
)

// maxProviders is ten times what validators accept in one ASPA.
const maxProviders = 100_000

// jsonASN is an AS number: a number, text, or an object that limits a provider
// to one address family. The limit was dropped from ASPA, and is ignored.
type jsonASN uint32

func (a *jsonASN) UnmarshalJSON(data []byte) error {
	if jsontext.Value(data).Kind() == '{' {
		var members map[string]jsontext.Value
		if err := json.Unmarshal(data, &members); err != nil {
			return err
		}
		for _, name := range []string{"asid", "asn", "providerAsid", "providerAsn"} {
			if value, ok := members[name]; ok {
				data = value
			}
		}
	}
	asn, err := bgp.ParseCellASN(string(appendText(nil, data)))
	*a = jsonASN(asn)
	return err
}

// aspaCustomer and aspaRecord have a field for each name that exports use.
// Matching ignores case and underscores, so customer_asid is also customerAsid.
type aspaCustomer struct {
	Customer     jsonASN `json:"customer"`
	CustomerASID jsonASN `json:"customer_asid"`
	CustomerASN  jsonASN `json:"customer_asn"`
	Comment      string  `json:"comment"`
}

type aspaRecord struct {
	aspaCustomer
	Providers    []jsonASN `json:"providers"`
	ProviderSet  []jsonASN `json:"provider_set"`
	ProviderASNs []jsonASN `json:"provider_asns"`
}

var looseNames = json.MatchCaseInsensitiveNames(true)

func (c aspaCustomer) asn() (uint32, error) {
	asn := uint32(max(c.Customer, c.CustomerASID, c.CustomerASN))
	if asn == 0 {
		return 0, errors.New("an ASPA must name a customer AS other than 0")
	}
	return asn, nil
}

func (r *aspaRecord) aspa() (ASPA, error) {
	customer, err := r.asn()
	if err != nil {
		return ASPA{}, err
	}
	if r.Providers == nil && r.ProviderSet == nil && r.ProviderASNs == nil {
		return ASPA{}, fmt.Errorf("the ASPA of AS%d has no list of providers", customer)
	}
	a := ASPA{Customer: customer}
	for _, provider := range slices.Concat(r.Providers, r.ProviderSet, r.ProviderASNs) {
		a.Providers = append(a.Providers, uint32(provider))
	}
	if len(a.Providers) > maxProviders {
		return ASPA{}, fmt.Errorf("the ASPA of AS%d has more than %d providers", customer, maxProviders)
	}
	return a, nil
}

// readASPA is a rowReader.
func (j *jsonReader) readASPA() (rowErr, err error) {
	value, err := j.dec.ReadValue()
	if err != nil {
		return nil, err
	}
	var record aspaRecord
	if rowErr := json.Unmarshal(value, &record, looseNames); rowErr != nil {
		return describeJSONError(rowErr), nil
	}
	return j.addASPA(&record), nil
}

// readASPAsByCustomer reads FORT's object, which has a list of providers under each customer.
func (j *jsonReader) readASPAsByCustomer() error {
	return j.readUntil('}', func() error {
		key, err := j.dec.ReadToken()
		if err != nil {
			return err
		}
		customer := key.String()
		providers, err := j.dec.ReadValue()
		if err != nil {
			return err
		}
		return j.onRow(j.addProviders(customer, providers))
	})
}

func (in *Inputs) addProviders(customer string, providers jsontext.Value) error {
	asn, err := bgp.ParseCellASN(customer)
	if err != nil {
		return err
	}
	record := aspaRecord{aspaCustomer: aspaCustomer{Customer: jsonASN(asn)}}
	if err := json.Unmarshal(providers, &record.Providers); err != nil {
		return fmt.Errorf("the providers of AS%d: %w", asn, describeJSONError(err))
	}
	return in.addASPA(&record)
}

func (in *Inputs) addASPA(record *aspaRecord) error {
	aspa, err := record.aspa()
	if err != nil {
		return err
	}
	in.payloads.ASPAs = append(in.payloads.ASPAs, aspa)
	return nil
}

// describeJSONError rewords an error of package json without the names of Go types.
func describeJSONError(err error) error {
	semantic, ok := errors.AsType[*json.SemanticError](err)
	if !ok {
		return err
	}
	where := cmp.Or(semantic.JSONPointer, "/")
	cause := cmp.Or(semantic.Err, errors.New("this is the wrong kind of value"))
	return fmt.Errorf("%.120s: %w", where, cause)
}
