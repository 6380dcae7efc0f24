package param

import (
	"errors"
	"net/netip"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/bgp"
	"monocle/internal/text/list"
)

// ASN is an AS number other than 0, so its zero value means that none was given.
type ASN uint32

// UnmarshalJSONFrom reads a number, or text such as AS13335.
func (a *ASN) UnmarshalJSONFrom(dec *jsontext.Decoder) error { return readOne(dec, a, parseASN) }

// ASNs is one ASN, a list with commas or spaces, or an array.
type ASNs []uint32

// UnmarshalJSONFrom reads any of those forms.
func (as *ASNs) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	return readList(dec, (*[]uint32)(as), func(text string) (uint32, error) {
		asn, err := parseASN(text)
		return uint32(asn), err
	})
}

// OriginASNs is like ASNs, but allows the AS 0 of ROAs and ASPAs.
type OriginASNs []uint32

// UnmarshalJSONFrom reads what ASNs does.
func (as *OriginASNs) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	return readList(dec, (*[]uint32)(as), func(text string) (uint32, error) {
		asn, err := bgp.ParseASN(text)
		if err != nil {
			return 0, expectedError("an AS number from 0 to 4294967295, such as 13335 or AS13335")
		}
		return asn, nil
	})
}

// Prefix is a prefix with its host bits cleared. It is invalid if none was given.
type Prefix struct{ netip.Prefix }

// UnmarshalJSONFrom reads a prefix or a bare address.
func (p *Prefix) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	return readOne(dec, &p.Prefix, parsePrefix)
}

// Prefixes is one prefix, a list with commas or spaces, or an array.
type Prefixes []netip.Prefix

// UnmarshalJSONFrom reads any of those forms.
func (ps *Prefixes) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	return readList(dec, (*[]netip.Prefix)(ps), parsePrefix)
}

func parseASN(text string) (ASN, error) {
	asn, err := bgp.ParseASN(text)
	if err != nil || asn == 0 {
		return 0, expectedError("an AS number from 1 to 4294967295, such as 13335 or AS13335")
	}
	return ASN(asn), nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	prefix, err := bgp.ParsePrefix(text)
	if err != nil {
		return prefix, expectedError("an IP prefix or address, such as 192.0.2.0/24")
	}
	return prefix, nil
}

// An expectedError says what a param should have been. Package rpc puts that in the client's error.
type expectedError string

func (e expectedError) Error() string    { return "expected " + string(e) }
func (e expectedError) Expected() string { return string(e) }

// An itemError also says which item of a list is wrong, since the list may have thousands.
type itemError struct {
	expectedError
	item string
}

func (e itemError) Item() string { return e.item }

// readOne reads a string or a number and parses it.
func readOne[T any](dec *jsontext.Decoder, into *T, parse func(string) (T, error)) error {
	token, err := dec.ReadToken()
	if err != nil {
		return err
	}
	*into, err = parse(tokenText(token))
	return err
}

// readList reads one value, a list with commas or spaces, or an array, and parses each item.
func readList[T any](dec *jsontext.Decoder, into *[]T, parse func(string) (T, error)) error {
	var texts Texts
	if err := texts.UnmarshalJSONFrom(dec); err != nil {
		return err
	}
	*into = []T{} // not nil, which would mean that none was given
	for _, item := range list.Split(texts...) {
		value, err := parse(item)
		if expected, ok := errors.AsType[expectedError](err); ok {
			return itemError{expectedError: expected, item: item}
		}
		if err != nil {
			return err
		}
		*into = append(*into, value)
	}
	return nil
}
