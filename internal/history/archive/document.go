package archive

import (
	"context"
	"fmt"
	"io"
	"net/url"
	"strings"

	"monocle/internal/fetch"
)

// maxDocument is far more than a page from the broker or a month's listing.
const maxDocument = 32 << 20

// webURL parses an http or https URL. Anything else would be read as a path.
func webURL(text string) (*url.URL, bool) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil {
		return nil, false
	}
	isWeb := u.Scheme == "http" || u.Scheme == "https"
	return u, isWeb && u.Hostname() != ""
}

// document downloads u, calling answered once the first bytes are in.
func (f *Finder) document(ctx context.Context, u *url.URL, answered func()) ([]byte, error) {
	// With no validators, this only lets the server compress.
	source, err := f.opts.Fetcher.OpenIfChanged(ctx, u.String(), nil, fetch.Validators{})
	if err != nil {
		return nil, err
	}
	defer source.Close()
	answered()
	data, err := io.ReadAll(io.LimitReader(source, maxDocument+1))
	if len(data) > maxDocument {
		return nil, fmt.Errorf("the answer is larger than %d MiB", maxDocument>>20)
	}
	return data, err
}
