package rtr

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"
)

// Scheme starts the location of a validator.
const Scheme = "rtr://"

// defaultPort is the one that IANA has assigned to RTR over plain TCP.
const defaultPort = "323"

// IsLocation reports whether a location names a validator, and not a file.
func IsLocation(location string) bool {
	return strings.HasPrefix(strings.ToLower(strings.TrimSpace(location)), Scheme)
}

// Address returns the host:port of a validator's location.
func Address(location string) (string, error) {
	errForm := errors.New("a validator is written rtr://HOST:PORT, with an IPv6 address in brackets")
	u, err := url.Parse(strings.TrimSpace(location))
	if err != nil || !IsLocation(location) || u.Hostname() == "" {
		return "", errForm
	}
	hasMore := u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != ""
	lacksBrackets := strings.Contains(u.Hostname(), ":") && !strings.HasPrefix(u.Host, "[")
	if hasMore || lacksBrackets {
		return "", errForm
	}
	port := cmp.Or(u.Port(), defaultPort)
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return "", errors.New("a validator's port must be from 1 to 65535")
	}
	return net.JoinHostPort(u.Hostname(), port), nil
}
