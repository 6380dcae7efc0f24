package fetch

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	firstBackoff  = 250 * time.Millisecond
	maxBackoff    = 16 * time.Second
	maxRetryAfter = 5 * time.Minute
)

// errClosedEarly stands in for io.EOF and io.ErrUnexpectedEOF, which a reader would
// take to be about the file and not the network.
var errClosedEarly = errors.New("the server closed the connection early")

func idleError(timeout time.Duration) error {
	return fmt.Errorf("the server sent nothing for %s (download.idle_timeout)", timeout)
}

// A permanentError is a failure that another try would only repeat.
type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// A busyError is a failure that the server expects to pass after a while.
type busyError struct {
	error
	wait time.Duration // from Retry-After
}

func (e busyError) Unwrap() error { return e.error }

// StatusError means that a server was reached, and declined to send a file that
// it may have.
type StatusError string

func (e StatusError) Error() string { return string(e) }

// retryDelay returns how long to wait after err, which followed that many
// failures in a row, or false if there is no point in trying again.
func retryDelay(err error, failures int) (time.Duration, bool) {
	if _, ok := errors.AsType[permanentError](err); ok || errors.Is(err, ErrDenied) {
		return 0, false
	}
	backoff := min(firstBackoff<<min(failures, 16), maxBackoff)
	backoff -= rand.N(backoff / 2) // so that parallel downloads do not return in step
	busy, _ := errors.AsType[busyError](err)
	return max(backoff, busy.wait), true
}

// checkStatus returns nil for 200 OK, and otherwise an error that says whether to retry.
func checkStatus(resp *http.Response) error {
	// The server's own reason phrase is untrusted text, so the standard one is used.
	status := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", resp.StatusCode, http.StatusText(resp.StatusCode)))
	switch resp.StatusCode {
	case http.StatusOK:
		return nil
	case http.StatusNotFound, http.StatusGone:
		return permanentError{fmt.Errorf("file %w (HTTP %d)", ErrNotFound, resp.StatusCode)}
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusInternalServerError,
		http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		wait := retryAfter(resp.Header.Get("Retry-After"))
		if wait > maxRetryAfter {
			wait = wait.Round(time.Second)
			return permanentError{fmt.Errorf("%s; the server says to try again in %s", status, wait)}
		}
		return busyError{error: StatusError(status), wait: wait}
	}
	return permanentError{StatusError(status)}
}

// retryAfter reads seconds or a date (RFC 9110, section 10.2.3).
func retryAfter(text string) time.Duration {
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if when, err := http.ParseTime(text); err == nil {
		return time.Until(when)
	}
	return 0
}

// networkError classifies an error from the HTTP client, and drops what a
// client should not learn: the URL's credentials and our own addresses.
func networkError(err error) error {
	if e, ok := errors.AsType[*url.Error](err); ok {
		err = e.Err
	}
	if e, ok := errors.AsType[*net.DNSError](err); ok {
		if e.IsNotFound {
			return permanentError{fmt.Errorf("there is no host named %s", e.Name)}
		}
		return fmt.Errorf("cannot look up %s; check the network and DNS", e.Name)
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return permanentError{err}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errClosedEarly
	}
	if e, ok := errors.AsType[*net.OpError](err); ok {
		return e.Err
	}
	return err
}
