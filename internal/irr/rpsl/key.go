package rpsl

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"monocle/internal/bgp"
)

const maxKeySize = 1000

// setKey sets the primary key and, for the classes that have them, Prefix and ASN.
func (o *Object) setKey() error {
	value := o.Attributes[0].Value
	switch o.Class {
	case "route", "route6":
		if err := o.setRoute(value); err != nil {
			return err
		}
		o.Key = routeKey(o.Prefix, o.ASN)
	case "aut-num":
		asn, err := bgp.ParseFileASN(value)
		if err != nil {
			return err
		}
		o.ASN = asn
		o.Key = asName(asn)
	case "person", "role":
		o.Key = strings.ToUpper(o.Get("nic-hdl"))
	case "inetnum", "inet6num", "as-block":
		o.Key = NormalKey(value)
	default:
		o.Key = strings.ToUpper(value)
	}
	if o.Key == "" || len(o.Key) > maxKeySize {
		return fmt.Errorf("the %s has no key, or one of over %d bytes", o.Class, maxKeySize)
	}
	return nil
}

func (o *Object) setRoute(prefixText string) error {
	prefix, err := ParsePrefix(prefixText)
	wrongFamily := prefix.Addr().Is4() != (o.Class == "route")
	if err != nil || wrongFamily {
		return fmt.Errorf("%.60q is not the prefix of a %s", prefixText, o.Class)
	}
	// Host bits are refused, because masking them could give two objects one key.
	if prefix != prefix.Masked() {
		return fmt.Errorf("the %s %s has host bits set", o.Class, prefix)
	}
	o.origins, err = o.parseOrigins()
	if err != nil {
		return fmt.Errorf("the origin of %s: %w", prefix, err)
	}
	o.Prefix = prefix
	o.ASN = o.origins[0]
	return nil
}

func asName(asn uint32) string { return "AS" + strconv.FormatUint(uint64(asn), 10) }

func routeKey(prefix netip.Prefix, origin uint32) string {
	return strings.ToUpper(prefix.String()) + asName(origin)
}

// NormalKey spells a key of any class as Parse does.
func NormalKey(text string) string {
	text = strings.ToUpper(strings.TrimSpace(text))
	if resource, ok := normalResource(text); ok {
		return resource
	}
	if from, to, found := strings.Cut(text, "-"); found {
		first, firstOK := normalResource(from)
		last, lastOK := normalResource(to)
		if firstOK && lastOK {
			return first + " - " + last
		}
	}
	if route, origin, found := strings.Cut(text, "AS"); found {
		prefix, prefixErr := ParsePrefix(strings.TrimSpace(route))
		asn, asnErr := bgp.ParseASN(origin)
		if prefixErr == nil && asnErr == nil {
			return routeKey(prefix, asn)
		}
	}
	return text
}

// normalResource spells an address, prefix or AS number as a key, if text is one.
func normalResource(text string) (string, bool) {
	text = strings.Trim(text, " \t,")
	if addr, err := parseAddr(text); err == nil {
		return strings.ToUpper(addr.String()), true
	}
	if prefix, err := ParsePrefix(text); err == nil {
		return strings.ToUpper(prefix.String()), true
	}
	asn, ok := ASNumber(text)
	return asName(asn), ok
}

// ASNumber parses an AS number such as AS64496. RPSL always writes the "AS", which
// must be in capitals here.
func ASNumber(text string) (uint32, bool) {
	if !strings.HasPrefix(text, "AS") || len(text) < 3 || text[2] < '0' || text[2] > '9' {
		return 0, false
	}
	asn, err := bgp.ParseASN(text)
	return asn, err == nil
}
