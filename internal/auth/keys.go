package auth

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"monocle/internal/fetch"
	"monocle/internal/rpc"
	"monocle/internal/text/charset"
)

const (
	// A key that the issuer has withdrawn is trusted for this long at most,
	// unless the issuer cannot be reached.
	keysMaxAge   = 5 * time.Minute
	keysTimeout  = 5 * time.Second
	maxKeysBytes = 1 << 20
)

// A keySet is an issuer's public keys (RFC 7517 §5). They are fetched again
// when none verifies a token, since the issuer may have rotated them.
type keySet struct {
	IssuerOptions
	fetches *rate.Limiter // so that forged tokens cannot make us flood the issuer
	flight  singleflight.Group
	latest  atomic.Pointer[fetchedKeys]
}

type fetchedKeys struct {
	keys []jose.JSONWebKey
	at   time.Time
}

func newKeySet(options IssuerOptions) *keySet {
	return &keySet{IssuerOptions: options, fetches: rate.NewLimiter(rate.Every(5*time.Second), 5)}
}

// verify reports whether the signedBy function accepts one of the keys that the header could mean.
func (ks *keySet) verify(ctx context.Context, header jose.Header, signedBy func(jose.JSONWebKey) bool) (bool, error) {
	verifies := func(key jose.JSONWebKey) bool {
		sameID := header.KeyID == "" || key.KeyID == header.KeyID
		sameAlgorithm := key.Algorithm == "" || key.Algorithm == header.Algorithm
		return sameID && sameAlgorithm && signedBy(key)
	}
	known := ks.latest.Load()
	fresh := known != nil && time.Since(known.at) < keysMaxAge
	if fresh && slices.ContainsFunc(known.keys, verifies) {
		return true, nil
	}

	_, _, _ = ks.flight.Do("", func() (any, error) {
		ks.refresh(context.WithoutCancel(ctx)) // others may be waiting for it
		return nil, nil
	})
	known = ks.latest.Load()
	if known == nil {
		return false, rpc.Errorf(rpc.OperationFailed, "the token cannot be checked, "+
			"because the issuer's keys could not be fetched; the server's log has the cause")
	}
	return slices.ContainsFunc(known.keys, verifies), nil
}

func (ks *keySet) refresh(ctx context.Context) {
	if !ks.fetches.Allow() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, keysTimeout)
	defer cancel()
	keys, err := ks.fetch(ctx)
	if err != nil {
		ks.Log.Error("cannot fetch the OIDC issuer's keys", "error", err)
		return
	}
	ks.latest.Store(&fetchedKeys{keys: keys, at: time.Now()})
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
