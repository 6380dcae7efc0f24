package rpsl

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"monocle/internal/bgp"
)

const maxKeySize = 1000

func (o *Object) setKey() (err error) {
	value := o.Attributes[0].Value
	switch o.Class {
	case "route", "route6":
		// Masking host bits could make two objects one.
		if o.Prefix, err = netip.ParsePrefix(value); err != nil || o.Prefix != o.Prefix.Masked() || o.Prefix.Addr().Is4() != (o.Class == "route") {
			return fmt.Errorf("%.60q is not the prefix of a %s", value, o.Class)
		}
		if o.ASN, err = bgp.ParseASN(o.Get("origin")); err != nil {
			return fmt.Errorf("the origin of %s, %.40q, is not an AS number", o.Prefix, o.Get("origin"))
		}
		o.Key = routeKey(o.Prefix, o.ASN)
	case "aut-num":
		if o.ASN, err = bgp.ParseASN(value); err != nil {
			return fmt.Errorf("%.40q is not an AS number", value)
		}
		o.Key = asName(o.ASN)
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

func asName(asn uint32) string { return "AS" + strconv.FormatUint(uint64(asn), 10) }

func routeKey(prefix netip.Prefix, origin uint32) string {
	return strings.ToUpper(prefix.String()) + asName(origin)
}

// NormalKey spells a key of any class as Parse does.
func NormalKey(text string) string {
	text = strings.ToUpper(strings.TrimSpace(text))
	if one, ok := normalResource(text); ok {
		return one
	}
	if from, to, found := strings.Cut(text, "-"); found {
		first, isFirst := normalResource(from)
		if last, isLast := normalResource(to); isFirst && isLast {
			return first + " - " + last
		}
	}
	if route, origin, found := strings.Cut(text, "AS"); found {
		prefix, errPrefix := netip.ParsePrefix(strings.TrimSpace(route))
		if asn, err := bgp.ParseASN(origin); errPrefix == nil && err == nil {
			return routeKey(prefix, asn)
		}
	}
	return text
}

func normalResource(text string) (string, bool) {
	text = strings.Trim(text, " \t,")
	if addr, err := netip.ParseAddr(text); err == nil {
		return strings.ToUpper(addr.String()), true
	}
	if prefix, err := netip.ParsePrefix(text); err == nil {
		return strings.ToUpper(prefix.String()), true
	}
	asn, ok := ASNumber(text)
	return asName(asn), ok
}

// ASNumber reads an AS number in capitals, which RPSL always writes with AS.
func ASNumber(text string) (uint32, bool) {
	if !strings.HasPrefix(text, "AS") || len(text) < 3 || text[2] < '0' || text[2] > '9' {
		return 0, false
	}
	asn, err := bgp.ParseASN(text)
	return asn, err == nil
}
