package auth

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/time/rate"

	"monocle/internal/fetch"
	"monocle/internal/rpc"
	"monocle/internal/text/charset"
)

const (
	// A key that the issuer has withdrawn is trusted for this long at most,
	// unless the issuer cannot be reached.
	keysMaxAge        = 5 * time.Minute
	keysRetryInterval = 15 * time.Second
	keysTimeout       = 5 * time.Second
	// After a fetch has failed, the next is waited for only until it is this old. That is
	// enough for an issuer that has recovered, and costs little if it still hangs.
	keysGrace    = 250 * time.Millisecond
	maxKeysBytes = 1 << 20
)

// A keySet is an issuer's public keys (RFC 7517 §5). They are fetched in the background, on
// a schedule and whenever none verifies a token, since the issuer may have rotated them.
// A token that a known key verifies never waits for the issuer.
type keySet struct {
	IssuerOptions
	maxAge   time.Duration
	limiter  *rate.Limiter  // so that forged tokens cannot make us flood the issuer
	requests chan *keyFetch // for run to do

	mu       sync.Mutex
	keys     []jose.JSONWebKey
	failing  bool      // the latest fetch failed
	fetching *keyFetch // nil unless one is requested or under way
}

// A keyFetch is one attempt to fetch the keys.
type keyFetch struct {
	waitUntil time.Time // when requests stop waiting for it
	done      chan struct{}
}

func newKeySet(options IssuerOptions) *keySet {
	return &keySet{
		IssuerOptions: options,
		maxAge:        keysMaxAge,
		limiter:       rate.NewLimiter(rate.Every(5*time.Second), 5),
		requests:      make(chan *keyFetch, 1),
	}
}

// verify returns an error unless the signedBy function accepts one of the keys that the header could mean.
func (ks *keySet) verify(ctx context.Context, header jose.Header, signedBy func(jose.JSONWebKey) bool) error {
	verifies := func(key jose.JSONWebKey) bool {
		sameID := header.KeyID == "" || key.KeyID == header.KeyID
		sameAlgorithm := key.Algorithm == "" || key.Algorithm == header.Algorithm
		return sameID && sameAlgorithm && signedBy(key)
	}
	keys, _ := ks.current()
	if slices.ContainsFunc(keys, verifies) {
		return nil
	}

	joined := ks.awaitFetch(ctx)
	keys, failing := ks.current()
	if joined && !failing && !slices.ContainsFunc(keys, verifies) {
		// That fetch began before the token came, and so perhaps before its key was published.
		ks.awaitFetch(ctx)
		keys, failing = ks.current()
	}
	switch {
	case slices.ContainsFunc(keys, verifies):
		return nil
	case len(keys) == 0:
		return rpc.Errorf(rpc.OperationFailed, "the token cannot be checked, "+
			"because the issuer's keys could not be fetched; the server's log has the cause")
	case failing:
		return refuse("it is not signed by a known key of the issuer, which cannot be asked for newer ones")
	}
	return refuse("it is not signed by a key of the issuer")
}

func (ks *keySet) current() (keys []jose.JSONWebKey, failing bool) {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	return ks.keys, ks.failing
}

// awaitFetch asks for a fetch and waits for it, within limits. It reports whether it saw
// the end of one that was already under way.
func (ks *keySet) awaitFetch(ctx context.Context) (joined bool) {
	attempt, joined := ks.requestFetch()
	if attempt == nil {
		return false
	}
	select {
	case <-attempt.done:
		return joined
	case <-time.After(time.Until(attempt.waitUntil)):
	case <-ctx.Done():
	}
	return false
}

// requestFetch joins the fetch that is under way, or starts one. It returns nil if there
// have been too many.
func (ks *keySet) requestFetch() (attempt *keyFetch, joined bool) {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	if ks.fetching != nil {
		return ks.fetching, true
	}
	if !ks.limiter.Allow() {
		return nil, false
	}
	patience := keysTimeout
	if ks.failing {
		patience = keysGrace
	}
	ks.fetching = &keyFetch{waitUntil: time.Now().Add(patience), done: make(chan struct{})}
	ks.requests <- ks.fetching // There is room, since there is only one at a time.
	return ks.fetching, false
}

// run does every fetch, until ctx ends.
func (ks *keySet) run(ctx context.Context) {
	due := time.NewTimer(0)
	defer due.Stop()
	for {
		select {
		case <-due.C:
			ks.requestFetch()
			due.Reset(keysRetryInterval) // in case there have been too many
		case attempt := <-ks.requests:
			if ks.refresh(ctx) {
				due.Reset(ks.maxAge)
			} else {
				due.Reset(keysRetryInterval)
			}
			close(attempt.done)
		case <-ctx.Done():
			return
		}
	}
}

// refresh fetches the keys, and reports whether it could. If not, the old ones stay in use.
func (ks *keySet) refresh(ctx context.Context) bool {
	fetchCtx, cancel := context.WithTimeout(ctx, keysTimeout)
	defer cancel()
	keys, err := ks.fetch(fetchCtx)

	_, wasFailing := ks.current()
	switch {
	case err != nil && !wasFailing && ctx.Err() == nil:
		ks.Log.Error("cannot fetch the OIDC issuer's keys; trying again", "error", err)
	case err == nil && wasFailing:
		ks.Log.Info("fetched the OIDC issuer's keys again")
	}

	ks.mu.Lock()
	defer ks.mu.Unlock()
	ks.fetching = nil
	ks.failing = err != nil
	if err == nil {
		ks.keys = keys
	}
	return err == nil
}

func (ks *keySet) fetch(ctx context.Context) (keys []jose.JSONWebKey, err error) {
	location := ks.KeysURL
	if location == "" {
		location, err = ks.discover(ctx)
		if err != nil {
			return nil, err
		}
	}

	var set struct {
		Keys []jsontext.Value `json:"keys"`
	}
	if err := ks.readJSON(ctx, location, &set); err != nil {
		return nil, err
	}
	for _, raw := range set.Keys {
		// A set may hold keys of kinds that we do not know, and keys for encryption.
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil && key.IsPublic() && key.Use != "enc" {
			keys = append(keys, key)
		}
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("%s holds no public signing key", fetch.Redact(location))
	}
	return keys, nil
}

func (ks *keySet) discover(ctx context.Context) (string, error) {
	var provider struct {
		KeysURL string `json:"jwks_uri"`
	}
	location := strings.TrimSuffix(ks.URL, "/") + "/.well-known/openid-configuration"
	if err := ks.readJSON(ctx, location, &provider); err != nil {
		return "", err
	}
	if !fetch.IsURL(provider.KeysURL) {
		return "", errors.New("the issuer's configuration names no jwks_uri; set auth.oidc.jwks_url")
	}
	return provider.KeysURL, nil
}

func (ks *keySet) readJSON(ctx context.Context, location string, into any) error {
	source, err := ks.Fetcher.Open(ctx, location, nil)
	if err != nil {
		return err
	}
	defer source.Close()
	if err := json.UnmarshalRead(charset.NewReader(io.LimitReader(source, maxKeysBytes)), into); err != nil {
		return fmt.Errorf("%s: %w", fetch.Redact(location), err)
	}
	return nil
}
