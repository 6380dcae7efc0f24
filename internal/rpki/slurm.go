package rpki

import (
	"cmp"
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
	seen    bool
	stray   string // a top-level key that SLURM does not have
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

// decode is strict (RFC 8416 §3.1): a mistyped key would change what an entry means.
func (f *slurmFile) decode(dec *jsontext.Decoder, into any) error {
	f.seen = true
	value, err := dec.ReadValue()
	if err != nil {
		return err
	}
	if err := json.Unmarshal(value, into, anySpelling, json.RejectUnknownMembers(true)); err != nil {
		return fmt.Errorf("SLURM: in %s, %w", dec.StackPointer().LastToken(), plainly(err))
	}
	return nil
}

// exceptions are the entries of every SLURM file.
type exceptions struct {
	given     bool
	prefixes  bart.Table[[]*jsonASN] // the origins that are dropped inside a prefix; nil is any
	origins   map[uint32]bool
	customers map[uint32]bool
	asserted  Payloads
}

func (x *exceptions) add(f *slurmFile, tally Tally) error {
	if f.version != 1 && f.version != 2 {
		return errors.New("SLURM: slurmVersion must be 1 or 2")
	}
	if f.stray != "" {
		return fmt.Errorf("SLURM: %.60q is not one of its keys", f.stray)
	}
	if !x.given {
		x.given, x.origins, x.customers = true, make(map[uint32]bool), make(map[uint32]bool)
	}
	return cmp.Or(
		addEach("prefixFilters", f.filters.Prefix, x.filterPrefix, tally),
		addEach("aspaFilters", f.filters.ASPA, x.filterASPA, tally),
		addEach("prefixAssertions", f.assertions.Prefix, x.assertPrefix, tally),
		addEach("aspaAssertions", f.assertions.ASPA, x.assertASPA, tally),
	)
}

// addEach skips nothing: SLURM applies whole or not at all (RFC 8416 §4.1).
func addEach[T any](list string, entries []T, add func(T) error, tally Tally) error {
	for i, entry := range entries {
		if err := add(entry); err != nil {
			return fmt.Errorf("SLURM: entry %d of %s: %w", i+1, list, err)
		}
		if err := tally(nil); err != nil {
			return err
		}
	}
	return nil
}

func (x *exceptions) filterPrefix(f slurmPrefix) error {
	if f.Prefix == nil {
		if f.ASN == nil {
			return errors.New(`it needs "prefix", "asn" or both`)
		}
		x.origins[uint32(*f.ASN)] = true
		return nil
	}
	prefix, err := parsePrefix(*f.Prefix)
	if err == nil {
		origins, _ := x.prefixes.Get(prefix)
		x.prefixes.Insert(prefix, append(origins, f.ASN))
	}
	return err
}

func (x *exceptions) filterASPA(f aspaCustomer) error {
	customer, err := f.asn()
	x.customers[customer] = true
	return err
}

func (x *exceptions) assertPrefix(a slurmAssertion) error {
	if a.Prefix == nil || a.ASN == nil {
		return errors.New(`it needs "prefix" and "asn"`)
	}
	prefix, err := parsePrefix(*a.Prefix)
	if err != nil {
		return err
	}
	v, err := newVRP(prefix, *cmp.Or(a.MaxLength, new(uint32(prefix.Bits()))), uint32(*a.ASN), slurmAnchor)
	x.asserted.VRPs = append(x.asserted.VRPs, v)
	return err
}

func (x *exceptions) assertASPA(r aspaRecord) error {
	a, err := r.aspa()
	x.asserted.ASPAs = append(x.asserted.ASPAs, a)
	return err
}

// apply filters first, so that no assertion is filtered (RFC 8416 §3.2).
func (x *exceptions) apply(p *Payloads) {
	if !x.given {
		return
	}
	p.VRPs = slices.DeleteFunc(p.VRPs, func(v VRP) bool { return x.origins[v.ASN] || x.dropsInside(v.Prefix, v.ASN) })
	p.ASPAs = slices.DeleteFunc(p.ASPAs, func(a ASPA) bool { return x.customers[a.Customer] })
	p.VRPs, p.ASPAs = append(p.VRPs, x.asserted.VRPs...), append(p.ASPAs, x.asserted.ASPAs...)
}

func (x *exceptions) dropsInside(prefix netip.Prefix, asn uint32) bool {
	for _, origins := range x.prefixes.Supernets(prefix) {
		if slices.ContainsFunc(origins, func(origin *jsonASN) bool { return origin == nil || uint32(*origin) == asn }) {
			return true
		}
	}
	return false
}
