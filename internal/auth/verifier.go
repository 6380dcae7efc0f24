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
	// Another process revokes without a signal, so it is looked for this often.
	revocationPoll = 200 * time.Millisecond
	maxTokenLength = 16 << 10
)

// Verifier checks tokens, for every transport.
type Verifier struct {
	tokens Tokens
	issuer *Issuer // nil if JWTs are not accepted
	log    *slog.Logger

	mu   sync.Mutex
	used map[string]lease // static tokens that may have connections, by hash
}

type lease struct {
	revoked context.Context
	revoke  context.CancelFunc
}

// NewVerifier accepts the static tokens and, if it is not nil, issuer's JWTs.
func NewVerifier(tokens Tokens, issuer *Issuer, log *slog.Logger) *Verifier {
	return &Verifier{tokens: tokens, issuer: issuer, log: log, used: map[string]lease{}}
}

// refuse says what is wrong with a token, and never repeats it.
func refuse(format string, args ...any) error {
	return rpc.Errorf(rpc.Unauthenticated, "the token was refused: "+format, args...)
}

// SignIn returns who a caller becomes by showing a token, with or without the
// word Bearer. A caller whom limits spare stays spared.
func (v *Verifier) SignIn(ctx context.Context, was rpc.Caller, token string) (caller rpc.Caller, err error) {
	token, _ = bearer(token)
	switch {
	case len(token) > maxTokenLength:
		err = refuse("it is longer than %d bytes", maxTokenLength)
	case strings.HasPrefix(token, tokenPrefix):
		caller, err = v.static(ctx, token)
	case v.issuer != nil:
		caller, err = v.issuer.verify(ctx, token)
	default:
		err = refuse("this server takes only tokens from 'monocle token create', which start with %s", tokenPrefix)
	}
	if err == nil && was.Account != "" {
		caller.Account = caller.User.ID
	}
	return caller, err
}

// bearer returns the token in an Authorization value, and whether it had that scheme.
func bearer(value string) (token string, ok bool) {
	value = strings.Trim(value, " \t\r\n\uFEFF")
	if scheme, rest, _ := strings.Cut(value, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(rest), true
	}
	return value, false
}

func (v *Verifier) static(ctx context.Context, secret string) (rpc.Caller, error) {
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
		if user.Expires = time.UnixMilli(t.Expires); !user.Expires.After(time.Now()) {
			return rpc.Caller{}, refuse("it has expired")
		}
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	l, ok := v.used[string(t.Hash)]
	if !ok {
		l.revoked, l.revoke = context.WithCancel(context.Background())
		v.used[string(t.Hash)] = l
	}
	user.Revoked = l.revoked
	return rpc.Caller{Roles: slices.Compact([]rpc.Role{rpc.Read, t.Role}), User: user}, nil
}

// WatchRevocations ends the connections of revoked tokens, until ctx ends.
func (v *Verifier) WatchRevocations(ctx context.Context) {
	failing := false
	for ticks := time.Tick(revocationPoll); ; {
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
	// Copied first, or a token made during the query would seem to be gone.
	v.mu.Lock()
	gone := maps.Clone(v.used)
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
	for hash, l := range gone {
		l.revoke()
		delete(v.used, hash)
	}
	return nil
}
