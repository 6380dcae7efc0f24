package fetch

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"monocle/internal/text/lazyregexp"
)

// A scheme has at least two letters, so that "C://" is a Windows path.
var scheme = lazyregexp.New(`^\s*[A-Za-z][A-Za-z0-9+.-]+://`)

// IsURL reports whether location is a URL and not a path.
func IsURL(location string) bool { return scheme().MatchString(location) }

// parseURL accepts http and https, and FTP if there is no policy.
func parseURL(location string, policy *Policy) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSpace(location))
	if err != nil {
		// The parser's message would repeat the URL with its password.
		return nil, errors.New("the URL is malformed; check its port, and percent-encode special characters")
	}
	if u.Scheme == "ftp" && u.Hostname() != "" && policy == nil {
		return u, nil
	}
	if err := checkURL(u); err != nil {
		if policy != nil {
			err = fmt.Errorf("%w: %w", ErrDenied, err)
		}
		return nil, err
	}
	return u, nil
}

func checkURL(u *url.URL) error {
	if u.Scheme != "http" && u.Scheme != "https" {
		return fmt.Errorf("a URL must be http or https, not %s", u.Scheme)
	}
	if u.Hostname() == "" {
		return errors.New("the URL names no host")
	}
	return nil
}

// Redact returns a location fit for a log or a message: a URL loses its user,
// password and query, any of which may be a credential.
func Redact(location string) string {
	if !IsURL(location) {
		return location
	}
	u, err := url.Parse(strings.TrimSpace(location))
	if err != nil {
		return "a malformed URL"
	}
	redacted := url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path, RawPath: u.RawPath}
	return redacted.String()
}
