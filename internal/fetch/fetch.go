// Package fetch turns a path or URL into a stream of decompressed bytes,
// under the access rules of whoever asked for it.
package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"sync"
	"time"
)

var (
	// ErrDenied means that a Policy does not allow the location.
	ErrDenied = errors.New("access denied")
	// ErrNotFound means that there is no such file, here or on the server.
	ErrNotFound = errors.New("not found")
)

// A Resolver finds a host's addresses, as net.Resolver does.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// Options configure a Fetcher. The zero value is usable.
type Options struct {
	SpoolDir    string        // holds downloads in progress; empty for the system's temporary directory
	IdleTimeout time.Duration // how long a server may send nothing; 0 for ever
	Retries     int           // further tries after a failure, counted afresh once new bytes arrive
	MaxSize     int64         // of one download, before decompression; 0 for no limit
	UserAgent   string
	Stdin       io.Reader // what "-" reads; nil for os.Stdin

	// ConnectionsPerHost caps the requests in progress to one host; 0 for no limit.
	ConnectionsPerHost int

	// Resolver finds the addresses that a Policy checks, and Dial makes every
	// connection. Nil means the system's.
	Resolver Resolver
	Dial     func(ctx context.Context, network, address string) (net.Conn, error)
}

// A Fetcher opens paths and URLs. It is safe for concurrent use.
type Fetcher struct {
	opts    Options
	trusted *http.Transport // dials anything, through the environment's proxy
	hosts   *hostLimiter

	mu         sync.Mutex
	transports map[*Policy]*policyTransport
}

// New returns a Fetcher.
func New(opts Options) *Fetcher {
	if opts.Stdin == nil {
		opts.Stdin = os.Stdin
	}
	if opts.Resolver == nil {
		opts.Resolver = net.DefaultResolver
	}
	if opts.Dial == nil {
		opts.Dial = (&net.Dialer{Timeout: opts.IdleTimeout}).DialContext
	}

	trusted := newTransport(opts.Dial)
	trusted.Proxy = http.ProxyFromEnvironment
	return &Fetcher{
		opts:       opts,
		trusted:    trusted,
		hosts:      &hostLimiter{limit: opts.ConnectionsPerHost, byName: map[string]*host{}},
		transports: map[*Policy]*policyTransport{},
	}
}

// Open starts to read a path or an http(s) URL, and returns once its first
// bytes are in. A nil policy stands for the operator, who may read anything,
// FTP too, and "-" for standard input. The Source lasts until ctx ends or it is closed.
func (f *Fetcher) Open(ctx context.Context, location string, policy *Policy) (*Source, error) {
	return f.open(ctx, location, policy, nil)
}

func (f *Fetcher) open(ctx context.Context, location string, policy *Policy, known *Validators) (*Source, error) {
	ctx, cancel := context.WithCancel(ctx)
	in, err := f.openInput(ctx, location, policy, known)
	if err != nil {
		cancel()
		return nil, err
	}
	return newSource(ctx, cancel, in)
}

func (f *Fetcher) openInput(ctx context.Context, location string, policy *Policy, known *Validators) (input, error) {
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case strings.TrimSpace(location) == "":
		return nil, fmt.Errorf("%w: the path or URL is empty", ErrNotFound)
	case IsURL(location):
		u, err := parseURL(location, policy)
		if err != nil {
			return nil, err
		}
		return f.download(ctx, u, policy, known)
	case location == "-" && policy == nil:
		return localInput{ReadCloser: io.NopCloser(f.opts.Stdin), length: -1}, nil
	case location == "-":
		return nil, fmt.Errorf("%w: a client cannot read the server's standard input; give a path or URL", ErrDenied)
	case policy == nil:
		return openPath(ctx, location)
	}
	return policy.openPath(location)
}
