package rpki

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// slurmAnchor stands as the trust anchor of what SLURM asserts.
const slurmAnchor = "slurm"

// slurmFile is RFC 8416 §3 with the ASPA members of version 2. Router keys are
// not kept, so their entries are not read.
type slurmFile struct {
	present    bool   // the document has at least one of SLURM's keys
	unknownKey string // a top-level key that SLURM does not have

	version int
	filters struct {
		Prefix []slurmPrefix    `json:"prefixFilters"`
		ASPA   []aspaCustomer   `json:"aspaFilters"`
		BGPsec []jsontext.Value `json:"bgpsecFilters"`
	}
	assertions struct {
		Prefix []slurmAssertion `json:"prefixAssertions"`
		ASPA   []aspaRecord     `json:"aspaAssertions"`
		BGPsec []jsontext.Value `json:"bgpsecAssertions"`
	}
}

type slurmPrefix struct {
	Prefix  *string  `json:"prefix"`
	ASN     *jsonASN `json:"asn"`
	Comment string   `json:"comment"`
}

type slurmAssertion struct {
	slurmPrefix
	MaxLength *uint32 `json:"maxPrefixLength"`
}

// decode reads one member of the file. It refuses unknown keys (RFC 8416 §3.1),
// because a mistyped key would change what an entry means.
func (f *slurmFile) decode(dec *jsontext.Decoder, into any) error {
	f.present = true
	value, err := dec.ReadValue()
	if err != nil {
		return err
	}
	if err := json.Unmarshal(value, into, looseNames, json.RejectUnknownMembers(true)); err != nil {
		return fmt.Errorf("SLURM: in %s, %w", dec.StackPointer().LastToken(), describeJSONError(err))
	}
	return nil
}

// exceptions are the entries of every SLURM file.
type exceptions struct {
	given     bool                   // there was a SLURM file
	prefixes  bart.Table[[]*jsonASN] // the origins that are filtered inside a prefix; a nil origin is any
	origins   map[uint32]bool        // filtered for every prefix
	customers map[uint32]bool        // whose ASPAs are filtered
	asserted  Payloads
}

func (x *exceptions) add(f *slurmFile, onRow RowFunc) error {
	if f.version != 1 && f.version != 2 {
		return errors.New("SLURM: slurmVersion must be 1 or 2")
	}
	if f.unknownKey != "" {
		return fmt.Errorf("SLURM: %.60q is not one of its keys", f.unknownKey)
	}
	if !x.given {
		x.given = true
		x.origins = make(map[uint32]bool)
		x.customers = make(map[uint32]bool)
	}

	if err := addEach("prefixFilters", f.filters.Prefix, x.filterPrefix, onRow); err != nil {
		return err
	}
	if err := addEach("aspaFilters", f.filters.ASPA, x.filterASPA, onRow); err != nil {
		return err
	}
	if err := addEach("prefixAssertions", f.assertions.Prefix, x.assertPrefix, onRow); err != nil {
		return err
	}
	return addEach("aspaAssertions", f.assertions.ASPA, x.assertASPA, onRow)
}

// addEach fails at the first bad entry, because a SLURM file applies whole or not at all (RFC 8416 §4.1).
func addEach[T any](list string, entries []T, add func(T) error, onRow RowFunc) error {
	for i, entry := range entries {
		if err := add(entry); err != nil {
			return fmt.Errorf("SLURM: entry %d of %s: %w", i+1, list, err)
		}
		if err := onRow(nil); err != nil {
			return err
		}
	}
	return nil
}

func (x *exceptions) filterPrefix(f slurmPrefix) error {
	if f.Prefix == nil && f.ASN == nil {
		return errors.New(`it needs "prefix", "asn" or both`)
	}
	if f.Prefix == nil {
		x.origins[uint32(*f.ASN)] = true
		return nil
	}
	prefix, err := parsePrefix(*f.Prefix)
	if err != nil {
		return err
	}
	origins, _ := x.prefixes.Get(prefix)
	x.prefixes.Insert(prefix, append(origins, f.ASN))
	return nil
}

func (x *exceptions) filterASPA(f aspaCustomer) error {
	customer, err := f.asn()
	if err != nil {
		return err
	}
	x.customers[customer] = true
	return nil
}

func (x *exceptions) assertPrefix(a slurmAssertion) error {
	if a.Prefix == nil || a.ASN == nil {
		return errors.New(`it needs "prefix" and "asn"`)
	}
	prefix, err := parsePrefix(*a.Prefix)
	if err != nil {
		return err
	}
	maxLength := uint32(prefix.Bits())
	if a.MaxLength != nil {
		maxLength = *a.MaxLength
	}
	vrp, err := newVRP(prefix, maxLength, uint32(*a.ASN), slurmAnchor)
	if err != nil {
		return err
	}
	x.asserted.VRPs = append(x.asserted.VRPs, vrp)
	return nil
}

func (x *exceptions) assertASPA(r aspaRecord) error {
	aspa, err := r.aspa()
	if err != nil {
		return err
	}
	x.asserted.ASPAs = append(x.asserted.ASPAs, aspa)
	return nil
}

// apply filters first, so that no assertion is filtered (RFC 8416 §3.2).
func (x *exceptions) apply(p *Payloads) {
	if !x.given {
		return
	}
	p.VRPs = slices.DeleteFunc(p.VRPs, x.isFiltered)
	p.ASPAs = slices.DeleteFunc(p.ASPAs, func(a ASPA) bool { return x.customers[a.Customer] })
	p.VRPs = append(p.VRPs, x.asserted.VRPs...)
	p.ASPAs = append(p.ASPAs, x.asserted.ASPAs...)
}

func (x *exceptions) isFiltered(v VRP) bool {
	if x.origins[v.ASN] {
		return true
	}
	return x.isFilteredByPrefix(v.Prefix, v.ASN)
}

func (x *exceptions) isFilteredByPrefix(prefix netip.Prefix, asn uint32) bool {
	for _, origins := range x.prefixes.Supernets(prefix) {
		for _, origin := range origins {
			if origin == nil || uint32(*origin) == asn {
				return true
			}
		}
	}
	return false
}
