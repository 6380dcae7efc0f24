package notify

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/text/lazyregexp"
	"monocle/internal/version"
)

const (
	jsonType      = "application/json"
	maxRetryAfter = 10 * time.Minute
)

// endpoint is a URL that takes POST requests.
type endpoint struct {
	url    *url.URL
	header http.Header
	client *http.Client
}

var headerLine = lazyregexp.New(`^([A-Za-z0-9_.-]+) *: *([^\x00-\x1f\x7f]*)$`)

func newEndpoint(s Settings) (*endpoint, error) {
	u, err := parseURL(s.URL.Value, "https", "http")
	if err != nil {
		return nil, err
	}
	header := http.Header{"Content-Type": {jsonType}, "User-Agent": {"monocle/" + version.Number}}
	for i, line := range strings.Split(s.Headers.Value, "\n") {
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		match := headerLine().FindStringSubmatch(line)
		if match == nil {
			return nil, fmt.Errorf(`header %d is not of the form "Name: value"`, i+1)
		}
		header.Set(match[1], match[2])
	}

	client := &http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true},
		// A redirect would turn the POST into a GET that seems to succeed, or take the headers to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return &endpoint{url: u, header: header, client: client}, nil
}

func (e *endpoint) post(ctx context.Context, body []byte, extra http.Header) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url.String(), bytes.NewReader(body))
	if err != nil {
		return networkError(ctx, err)
	}
	request.Header = e.header.Clone()
	request.Host = e.header.Get("Host")
	maps.Copy(request.Header, extra)

	response, err := e.client.Do(request)
	if err != nil {
		return networkError(ctx, err)
	}
	defer response.Body.Close()
	if response.StatusCode/100 == 2 {
		return nil
	}
	return statusError(response)
}

func (e *endpoint) postJSON(ctx context.Context, value any) error {
	body, err := marshal(value)
	if err != nil {
		return err
	}
	return e.post(ctx, body, nil)
}

func marshal(value any) ([]byte, error) {
	return json.Marshal(value, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
}

// statusError leaves out the response's body, which often repeats the URL or the token.
func statusError(response *http.Response) error {
	status := response.StatusCode
	err := &sendError{reason: strings.TrimSpace(fmt.Sprintf("HTTP %d %s", status, http.StatusText(status)))}
	switch status {
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		err.patience = refusalPatience
		err.aboutMessage = true
	case http.StatusInternalServerError:
		err.patience = serverErrorPatience
	case http.StatusRequestTimeout, http.StatusTooEarly, http.StatusTooManyRequests:
	default:
		if status/100 == 3 {
			err.reason += "; redirects are not followed, so set url to the new address"
		}
		if status/100 == 4 {
			err.patience = refusalPatience
		}
	}

	retryAfter := response.Header.Get("Retry-After")
	if seconds, parseErr := strconv.ParseUint(retryAfter, 10, 31); parseErr == nil {
		err.retryAfter = min(time.Duration(seconds)*time.Second, maxRetryAfter)
	} else if at, parseErr := http.ParseTime(retryAfter); parseErr == nil {
		err.retryAfter = min(time.Until(at), maxRetryAfter)
	}
	return err
}
