package as2rel

import (
	"errors"
	"fmt"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/dataset"
)

// bgpkitRoles maps rel to what asn2 is to asn1. Every link has a row with 0, which
// means only that the two are adjacent. The sign is the opposite of CAIDA's.
var bgpkitRoles = map[int]Role{0: Peer, 1: Customer, -1: Provider}

func (l *loader) readObject(value jsontext.Value) error {
	var object struct {
		ASN1  jsontext.Value `json:"asn1"`
		ASN2  jsontext.Value `json:"asn2"`
		Rel   *int           `json:"rel"`
		Peers uint32         `json:"peers_count"`
	}
	err := dataset.Unmarshal(value, &object)
	if err != nil || object.ASN1 == nil || object.ASN2 == nil || object.Rel == nil {
		return errors.New(`expected an object such as {"asn1": 64496, "asn2": 64497, "peers_count": 40, "rel": 1}`)
	}
	role, ok := bgpkitRoles[*object.Rel]
	if !ok {
		return fmt.Errorf("rel is %d, not 0, 1 or -1", *object.Rel)
	}
	first, err := dataset.JSONASN(object.ASN1)
	if err != nil {
		return err
	}
	second, err := dataset.JSONASN(object.ASN2)
	if err != nil {
		return err
	}
	return l.add(first, second, role, object.Peers)
}
