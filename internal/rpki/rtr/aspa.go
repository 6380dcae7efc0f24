package rtr

import (
	"encoding/binary"
	"slices"

	"monocle/internal/rpki"
)

// An aspaLayout is one of the two forms that drafts of version 2 have given to the ASPA PDU.
type aspaLayout int

const (
	unknownLayout aspaLayout = iota
	// In the current layout the flags are in the header, and the body is the customer and its providers.
	currentLayout
	// In that of draft 10 the header has zeros. The body is the flags, an address family, a count
	// of providers, the customer and the providers.
	draft10Layout
)

// layoutOf tells the layouts apart by the first ASPA of a session. That one is an announcement, so
// its flag is set in the one place or in the other. A withdrawal alone could be read both ways.
func layoutOf(p pdu) aspaLayout {
	if (p.field>>8)&flagAnnounce != 0 {
		return currentLayout
	}
	if len(p.body) >= 8 && p.body[0]&flagAnnounce != 0 {
		return draft10Layout
	}
	return unknownLayout
}

type aspaKey struct {
	customer uint32
	family   uint8 // always 0 in the current layout
}

// An aspaSet holds the ASPAs of a session, since only it can tell what a withdrawal leaves.
type aspaSet struct {
	layout    aspaLayout
	providers map[aspaKey][]uint32
	size      int // how many customers and providers it lists
}

// apply takes an ASPA PDU. An announcement replaces the customer's earlier one.
func (s *aspaSet) apply(p pdu) error {
	if len(p.body) < 4 || len(p.body)%4 != 0 {
		return p.wrongSize()
	}
	if s.layout == unknownLayout {
		s.layout = layoutOf(p)
		s.providers = map[aspaKey][]uint32{}
	}

	var key aspaKey
	flags := uint8(p.field >> 8)
	numbers := p.body
	switch s.layout {
	case unknownLayout:
		return violationf(codeCorruptData, "an ASPA is withdrawn before any is announced")
	case draft10Layout:
		count := int(binary.BigEndian.Uint16(p.body[2:]))
		if p.field != 0 || len(p.body) != 8+4*count {
			return violationf(codeCorruptData, "an ASPA has neither the current layout nor that of draft 10")
		}
		flags = p.body[0]
		key.family = p.body[1]
		numbers = p.body[4:]
	case currentLayout:
	}
	key.customer = binary.BigEndian.Uint32(numbers)
	if key.customer == 0 {
		return violationf(codeCorruptData, "an ASPA has the customer AS 0")
	}
	var providers []uint32
	for number := range slices.Chunk(numbers[4:], 4) {
		providers = append(providers, binary.BigEndian.Uint32(number))
	}
	slices.Sort(providers)

	if flags&flagAnnounce != 0 {
		return s.announce(key, providers)
	}
	// StayRTR withdraws a changed ASPA, with its old providers, after it has announced the new one.
	if len(providers) == 0 || slices.Equal(providers, s.providers[key]) {
		s.remove(key)
	}
	return nil
}

func (s *aspaSet) announce(key aspaKey, providers []uint32) error {
	s.remove(key)
	s.providers[key] = providers
	s.size += 1 + len(providers)
	if s.size > MaxRecords {
		return violationf(codeInternalError, "the ASPAs name more than %d ASes", MaxRecords)
	}
	return nil
}

func (s *aspaSet) remove(key aspaKey) {
	if providers, held := s.providers[key]; held {
		s.size -= 1 + len(providers)
		delete(s.providers, key)
	}
}

// list returns the ASPAs in order, with each customer's address families merged.
func (s *aspaSet) list() []rpki.ASPA {
	var all rpki.Payloads
	for key, providers := range s.providers {
		all.ASPAs = append(all.ASPAs, rpki.ASPA{Customer: key.customer, Providers: providers})
	}
	all.Normalize()
	return all.ASPAs
}
