package fetch

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// overlap is how much a resumed request asks for again. The spool compares it,
// which catches a changed file that the server's validators do not.
const overlap = 4 << 10

// A version tells one state of a remote file from another.
type version struct {
	etag, modified, encoding string
}

func versionOf(h http.Header) version {
	return version{
		etag:     h.Get("ETag"),
		modified: h.Get("Last-Modified"),
		encoding: strings.ToLower(h.Get("Content-Encoding")),
	}
}

// ifRange returns the value for If-Range, or "" if there is none. A weak ETag
// may not be used, and rules out the date too (RFC 9110, section 13.1.5).
func (v version) ifRange() string {
	switch {
	case strings.HasPrefix(v.etag, "W/"):
		return ""
	case v.etag != "":
		return v.etag
	}
	return v.modified
}

// request asks for what the spool lacks, and returns a body and where in the
// file it starts. Unless the server shows that it is resuming the same file,
// that is the start, and the spool checks every byte that it gets twice.
func (d *download) request(ctx context.Context) (io.ReadCloser, int64, error) {
	if d.url.Scheme == "ftp" {
		body, err := d.requestFTP(ctx)
		return body, 0, err
	}
	if offset := d.spool.length() - overlap; offset > 0 && d.version.ifRange() != "" {
		return d.requestFrom(ctx, offset)
	}
	return d.requestWhole(ctx)
}

// requestFrom asks for the file from offset on, and falls back to the whole file.
func (d *download) requestFrom(ctx context.Context, offset int64) (io.ReadCloser, int64, error) {
	resp, err := d.get(ctx, http.Header{
		"Range":    {fmt.Sprintf("bytes=%d-", offset)},
		"If-Range": {d.version.ifRange()},
	})
	if err != nil {
		return nil, 0, err
	}
	if resp.StatusCode != http.StatusPartialContent && resp.StatusCode != http.StatusRequestedRangeNotSatisfiable {
		return d.acceptWhole(resp)
	}
	if total, ok := d.resumes(resp, offset); ok {
		d.total.Store(total)
		return resp.Body, offset, nil
	}
	resp.Body.Close()
	return d.requestWhole(ctx)
}

// requestWhole asks for the whole file. The request is conditional if there are
// known validators and nothing has arrived yet.
func (d *download) requestWhole(ctx context.Context) (io.ReadCloser, int64, error) {
	conditions := http.Header{}
	if d.known != nil && d.spool.length() == 0 {
		d.known.setConditions(conditions)
	}
	conditional := len(conditions) > 0
	resp, err := d.get(ctx, conditions)
	if err != nil {
		return nil, 0, err
	}
	if conditional && resp.StatusCode == http.StatusNotModified {
		resp.Body.Close()
		return nil, 0, permanentError{ErrUnchanged}
	}
	return d.acceptWhole(resp)
}

func (d *download) get(ctx context.Context, header http.Header) (*http.Response, error) {
	header.Set("Accept-Encoding", "identity")
	if d.known != nil {
		header.Set("Accept-Encoding", "gzip")
	}
	if d.opts.UserAgent != "" {
		header.Set("User-Agent", d.opts.UserAgent)
	}
	req := &http.Request{Method: http.MethodGet, URL: d.url, Header: header}
	resp, err := d.client.Do(req.WithContext(ctx))
	if err != nil {
		return nil, networkError(err)
	}
	return resp, nil
}

// resumes reports whether resp continues the spool's file from offset, and
// returns that file's size.
func (d *download) resumes(resp *http.Response, offset int64) (total int64, ok bool) {
	var first, last int64
	contentRange := resp.Header.Get("Content-Range")
	if _, err := fmt.Sscanf(contentRange, "bytes %d-%d/%d", &first, &last, &total); err != nil {
		return 0, false
	}
	got := versionOf(resp.Header)
	if got.modified == "" {
		got.modified = d.version.modified // a 206 need not repeat it (RFC 9110, section 15.3.7)
	}
	knownTotal := d.total.Load()
	sameSize := knownTotal < 0 || knownTotal == total
	return total, first == offset && got == d.version && sameSize
}

// acceptWhole returns the body of a response that should hold the whole file.
func (d *download) acceptWhole(resp *http.Response) (io.ReadCloser, int64, error) {
	v := versionOf(resp.Header)
	if err := checkStatus(resp); err != nil {
		resp.Body.Close()
		return nil, 0, err
	}
	if err := d.checkMaxSize(resp.ContentLength); err != nil {
		resp.Body.Close()
		return nil, 0, err
	}
	if err := d.recordEncoding(v.encoding); err != nil {
		resp.Body.Close()
		return nil, 0, err
	}

	// Until this response has matched all that the spool holds, its version
	// says nothing about those bytes and must not be resumed from.
	if d.spool.length() == 0 {
		d.version = v
		d.validators = Validators{ETag: v.etag, LastModified: v.modified}
	} else if v != d.version {
		d.version = version{}
	}
	d.total.Store(resp.ContentLength)
	return resp.Body, 0, nil
}

// recordEncoding handles a Content-Encoding, which some servers send unasked.
// Unknown values are left to the decompressor, since object stores send many.
func (d *download) recordEncoding(encoding string) error {
	switch encoding {
	case "gzip", "x-gzip", "zstd":
		d.encoded.Store(true)
	case "br", "deflate", "compress":
		return permanentError{fmt.Errorf("the server sent Content-Encoding %s, which is not supported", encoding)}
	}
	return nil
}
