package fetch

import (
	"context"
	"errors"
	"net/http"
)

// ErrUnchanged means that a URL has not changed since its Validators were taken.
var ErrUnchanged = errors.New("not modified")

// Validators identify one state of a URL (RFC 9110, section 8.8).
type Validators struct {
	ETag         string `json:"etag,omitempty"`
	LastModified string `json:"last_modified,omitempty"`
}

// OpenIfChanged is Open for a document that is read repeatedly. It returns
// ErrUnchanged if the server says that the known validators still match, and it
// lets the server compress what it sends. A path always counts as changed.
func (f *Fetcher) OpenIfChanged(
	ctx context.Context, location string, policy *Policy, known Validators,
) (*Source, error) {
	return f.open(ctx, location, policy, &known)
}

// Validators returns what to pass to OpenIfChanged next time.
func (s *Source) Validators() Validators {
	if d, ok := s.in.(*download); ok {
		return d.validators
	}
	return Validators{}
}

func (v Validators) setConditions(h http.Header) {
	if v.ETag != "" {
		h.Set("If-None-Match", v.ETag)
	}
	if v.LastModified != "" {
		h.Set("If-Modified-Since", v.LastModified)
	}
}
