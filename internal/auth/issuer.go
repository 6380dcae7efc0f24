package auth

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"monocle/internal/fetch"
	"monocle/internal/rpc"
)

// An issuer's clock may be this far ahead of ours. Expiry gets no such grace.
const clockSkew = time.Minute

// publicKeyAlgorithms are those that may be allowed. With a shared-secret one,
// anyone could sign with the issuer's public key.
var publicKeyAlgorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512,
	jose.PS256, jose.PS384, jose.PS512,
	jose.ES256, jose.ES384, jose.ES512,
	jose.EdDSA,
}

// IssuerOptions say which JWTs to accept, and what they allow.
type IssuerOptions struct {
	URL        string
	Audience   string
	KeysURL    string // a path or URL; empty to find it by OIDC discovery
	Algorithms []string
	RolesClaim string                // a path with dots; empty for the roles of our own clients
	ClientIDs  []string              // our own clients in resource_access; empty to go by the audience
	Roles      map[rpc.Role][]string // the issuer's roles that give each of ours
	Fetcher    *fetch.Fetcher
	Log        *slog.Logger
}

// Issuer is an OpenID Connect provider whose JWTs are trusted.
type Issuer struct {
	options    IssuerOptions
	algorithms []jose.SignatureAlgorithm
	keys       *keySet

	warnedClients sync.Map // whose ignored roles are in the log; only signed tokens add to it
}

// NewIssuer checks the options. It asks the provider for nothing, so a server can
// start while that is down. The caller must run RefreshKeys.
func NewIssuer(options IssuerOptions) (*Issuer, error) {
	is := &Issuer{options: options, keys: newKeySet(options)}
	for _, name := range options.Algorithms {
		i := slices.IndexFunc(publicKeyAlgorithms, func(a jose.SignatureAlgorithm) bool {
			return strings.EqualFold(string(a), name)
		})
		if i < 0 {
			return nil, fmt.Errorf("auth.oidc.algorithms: %q is not one of %v", name, publicKeyAlgorithms)
		}
		is.algorithms = append(is.algorithms, publicKeyAlgorithms[i])
	}
	return is, nil
}

// RefreshKeys fetches the provider's keys, and keeps them current until ctx ends.
func (is *Issuer) RefreshKeys(ctx context.Context) { is.keys.run(ctx) }

func (is *Issuer) verify(ctx context.Context, text string) (rpc.Caller, error) {
	token, err := jwt.ParseSigned(text, is.algorithms)
	if err != nil {
		return rpc.Caller{}, refuse("it is not a JWT signed with one of %v", is.algorithms)
	}

	var standard jwt.Claims
	var all map[string]any
	err = is.keys.verify(ctx, token.Headers[0], func(key jose.JSONWebKey) bool {
		return token.Claims(key, &standard, &all) == nil
	})
	if err != nil {
		return rpc.Caller{}, err
	}
	if err := is.checkClaims(standard); err != nil {
		return rpc.Caller{}, err
	}

	name, _ := all["preferred_username"].(string)
	user := &rpc.User{
		ID:          "user " + standard.Subject,
		Name:        cmp.Or(name, standard.Subject),
		Expires:     standard.Expiry.Time(),
		IssuerRoles: is.rolesIn(all),
	}
	return rpc.Caller{Roles: is.mapRoles(user.IssuerRoles), User: user}, nil
}

// checkClaims checks that a token is from this issuer, is meant for us and is current.
func (is *Issuer) checkClaims(claims jwt.Claims) error {
	now := time.Now()
	switch {
	case claims.Issuer != is.options.URL:
		return refuse("its issuer is %.200q, not %q", claims.Issuer, is.options.URL)
	case !claims.Audience.Contains(is.options.Audience):
		return refuse("its audience does not include %q", is.options.Audience)
	case claims.Expiry == nil || claims.Subject == "":
		return refuse("it lacks the claim exp or sub")
	case !claims.Expiry.Time().After(now):
		return refuse("it has expired")
	case claims.NotBefore.Time().After(now.Add(clockSkew)):
		return refuse("it is not valid yet")
	}
	return nil
}
