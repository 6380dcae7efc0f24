package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"
)

// A download copies a URL into a spool, over as many requests as it takes.
type download struct {
	opts   Options
	client *http.Client
	hosts  *hostLimiter
	url    *url.URL
	known  *Validators // nil unless the request is conditional
	spool  *spool
	done   chan struct{}

	total   atomic.Int64 // -1 while unknown
	encoded atomic.Bool  // the server declared a Content-Encoding
	version version      // of the file in the spool; for the copying goroutine alone

	validators Validators // fixed once the spool has a byte
}

// download starts to copy u, until ctx ends, and waits for the first byte.
func (f *Fetcher) download(ctx context.Context, u *url.URL, policy *Policy, known *Validators) (input, error) {
	spool, err := newSpool(f.opts.SpoolDir)
	if err != nil {
		return nil, err
	}
	d := &download{
		opts:   f.opts,
		client: f.client(policy),
		hosts:  f.hosts,
		url:    u,
		known:  known,
		spool:  spool,
		done:   make(chan struct{}),
	}
	d.total.Store(-1)
	go func() {
		defer close(d.done)
		spool.finish(d.run(ctx))
	}()
	if _, err := spool.wait(0); err != nil && !errors.Is(err, io.EOF) {
		d.Close()
		return nil, err
	}
	return d, nil
}

func (d *download) Read(p []byte) (int, error) { return d.spool.Read(p) }

func (d *download) size() int64 { return d.total.Load() }

// Close waits for the copying to stop, so the context must have ended.
func (d *download) Close() error {
	<-d.done
	return d.spool.file.Close()
}

// run makes attempts until one succeeds or the retries are used up. It returns
// io.EOF when the spool holds the whole file.
func (d *download) run(ctx context.Context) error {
	for failures := 0; ; failures++ {
		before := d.spool.length()
		err := d.attemptWithSlot(ctx)
		if err == nil {
			return io.EOF
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if d.spool.length() > before {
			failures = 0
		}
		delay, ok := retryDelay(err, failures)
		if !ok || failures >= d.opts.Retries {
			return d.failure(err, failures+1)
		}
		select {
		case <-time.After(delay):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// failure adds to err the URL and how far the download got.
func (d *download) failure(err error, tries int) error {
	what := "download of " + Redact(d.url.String()) + " failed"
	if n := d.spool.length(); n > 0 {
		what += fmt.Sprintf(" at byte %d", n)
	}
	if tries > 1 {
		what += fmt.Sprintf(" after %d tries", tries)
	}
	return fmt.Errorf("%s: %w", what, err)
}

// attemptWithSlot holds one of the host's slots for the length of an attempt. The
// body goes to the spool, so a slow reader never keeps a slot.
func (d *download) attemptWithSlot(ctx context.Context) error {
	release, err := d.hosts.acquire(ctx, d.url)
	if err != nil {
		return err
	}
	err = d.attempt(ctx)
	busy, _ := errors.AsType[busyError](err)
	release(busy.wait)
	return err
}

// attempt makes one request and stores its body. It gives up if the server is
// silent for the idle timeout.
func (d *download) attempt(ctx context.Context) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	resetIdleTimer := func() {}
	if idle := d.opts.IdleTimeout; idle > 0 {
		timer := time.AfterFunc(idle, func() { cancel(idleError(idle)) })
		defer timer.Stop()
		resetIdleTimer = func() { timer.Reset(idle) }
	}

	err := d.requestAndStore(ctx, resetIdleTimer)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (d *download) requestAndStore(ctx context.Context, resetIdleTimer func()) error {
	body, offset, err := d.request(ctx)
	if err != nil {
		return err
	}
	defer body.Close()
	return d.store(body, offset, resetIdleTimer)
}

// store copies a body that starts at offset in the file.
func (d *download) store(body io.Reader, offset int64, resetIdleTimer func()) error {
	buf := make([]byte, 128<<10)
	for {
		resetIdleTimer()
		n, readErr := body.Read(buf)
		if err := d.checkMaxSize(offset + int64(n)); err != nil {
			return err
		}
		if err := d.spool.put(buf[:n], offset); err != nil {
			return permanentError{err}
		}
		offset += int64(n)

		switch {
		case readErr == nil:
			continue
		case !errors.Is(readErr, io.EOF):
			return networkError(readErr)
		case offset < d.total.Load():
			return errClosedEarly
		case offset < d.spool.length():
			return permanentError{errChanged}
		}
		d.total.Store(offset)
		return nil
	}
}

func (d *download) checkMaxSize(size int64) error {
	if limit := d.opts.MaxSize; limit > 0 && size > limit {
		text := humanize.IBytes(uint64(limit))
		return permanentError{fmt.Errorf("the file is larger than %s (download.max_size)", text)}
	}
	return nil
}
