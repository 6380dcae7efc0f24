package auth

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"monocle/internal/rpc"
)

const (
	// Tokens are revoked by another process, which sends no signal, so the database is polled.
	revocationPoll = 200 * time.Millisecond
	maxTokenLength = 16 << 10
)

// Verifier checks tokens, for every transport.
type Verifier struct {
	tokens Tokens
	issuer *Issuer // nil if JWTs are not accepted
	log    *slog.Logger

	mu    sync.Mutex
	inUse map[string]revocation // static tokens that may have connections, by hash
}

// A revocation tells the sessions of one token that it has been revoked.
type revocation struct {
	revoked context.Context
	revoke  context.CancelFunc
}

// NewVerifier accepts the static tokens and, if it is not nil, issuer's JWTs.
func NewVerifier(tokens Tokens, issuer *Issuer, log *slog.Logger) *Verifier {
	return &Verifier{tokens: tokens, issuer: issuer, log: log, inUse: map[string]revocation{}}
}

// refuse says what is wrong with a token, and never repeats it.
func refuse(format string, args ...any) error {
	return rpc.Errorf(rpc.Unauthenticated, "the token was refused: "+format, args...)
}

// SignIn returns the caller that a token stands for. The token may start with the
// word Bearer. If the previous caller was exempt from limits, so is the new one.
func (v *Verifier) SignIn(ctx context.Context, previous rpc.Caller, token string) (rpc.Caller, error) {
	token, _ = bearer(token)
	caller, err := v.verify(ctx, token)
	if err != nil {
		return rpc.Caller{}, err
	}
	if previous.Account != "" {
		caller.Account = caller.User.ID
	}
	return caller, nil
}

func (v *Verifier) verify(ctx context.Context, token string) (rpc.Caller, error) {
	switch {
	case len(token) > maxTokenLength:
		return rpc.Caller{}, refuse("it is longer than %d bytes", maxTokenLength)
	case strings.HasPrefix(token, tokenPrefix):
		return v.verifyStatic(ctx, token)
	case v.issuer != nil:
		return v.issuer.verify(ctx, token)
	}
	return rpc.Caller{}, refuse("this server takes only tokens from 'monocle token create', which start with %s",
		tokenPrefix)
}

// bearer returns the token in an Authorization value, and whether it had that scheme.
func bearer(value string) (token string, ok bool) {
	value = strings.Trim(value, " \t\r\n\uFEFF")
	if scheme, rest, _ := strings.Cut(value, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(rest), true
	}
	return value, false
}

func (v *Verifier) verifyStatic(ctx context.Context, secret string) (rpc.Caller, error) {
	found, err := v.tokens.where(ctx, "hash = ?", hashOf(secret))
	if err != nil {
		return rpc.Caller{}, err
	}
	if len(found) == 0 {
		return rpc.Caller{}, refuse("it is unknown, or was revoked")
	}

	t := found[0]
	user := &rpc.User{ID: "token " + t.Name, Name: t.Name}
	if t.Expires != 0 {
		user.Expires = time.UnixMilli(t.Expires)
		if !user.Expires.After(time.Now()) {
			return rpc.Caller{}, refuse("it has expired")
		}
	}
	user.Revoked = v.watch(t.Hash)
	return rpc.Caller{Roles: slices.Compact([]rpc.Role{rpc.Read, t.Role}), User: user}, nil
}

// watch returns a context that ends when the token with this hash is revoked.
func (v *Verifier) watch(hash []byte) context.Context {
	v.mu.Lock()
	defer v.mu.Unlock()
	r, ok := v.inUse[string(hash)]
	if !ok {
		r.revoked, r.revoke = context.WithCancel(context.Background())
		v.inUse[string(hash)] = r
	}
	return r.revoked
}

// WatchRevocations ends the connections of revoked tokens, until ctx ends.
func (v *Verifier) WatchRevocations(ctx context.Context) {
	failing := false
	ticks := time.Tick(revocationPoll)
	for {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
		err := v.endRevoked(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			v.log.Error("cannot look for revoked tokens; trying again", "error", err)
		}
		failing = err != nil
	}
}

func (v *Verifier) endRevoked(ctx context.Context) error {
	// The map is copied before the query, or a token made during it would seem revoked.
	v.mu.Lock()
	gone := maps.Clone(v.inUse)
	v.mu.Unlock()
	if len(gone) == 0 {
		return nil
	}

	current, err := v.tokens.List(ctx)
	if err != nil {
		return err
	}
	for _, t := range current {
		delete(gone, string(t.Hash))
	}

	v.mu.Lock()
	defer v.mu.Unlock()
	for hash, r := range gone {
		r.revoke()
		delete(v.inUse, hash)
	}
	return nil
}
