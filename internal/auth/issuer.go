package auth

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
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
	RolesClaim string                // a path with dots; empty for resource_access[azp].roles
	Roles      map[rpc.Role][]string // the issuer's roles that give each of ours
	Fetcher    *fetch.Fetcher
	Log        *slog.Logger
}

// Issuer is an OpenID Connect provider whose JWTs are trusted.
type Issuer struct {
	options    IssuerOptions
	algorithms []jose.SignatureAlgorithm
	keys       *keySet
}

// NewIssuer checks the options. The provider is not asked for anything until a
// JWT comes, so a server can start while it is down.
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

func (is *Issuer) verify(ctx context.Context, text string) (rpc.Caller, error) {
	token, err := jwt.ParseSigned(text, is.algorithms)
	if err != nil {
		return rpc.Caller{}, refuse("it is not a JWT signed with one of %v", is.algorithms)
	}

	var standard jwt.Claims
	var all map[string]any
	signed, err := is.keys.verify(ctx, token.Headers[0], func(key jose.JSONWebKey) bool {
		return token.Claims(key, &standard, &all) == nil
	})
	if err != nil {
		return rpc.Caller{}, err
	}
	if !signed {
		return rpc.Caller{}, refuse("it is not signed by a key of the issuer")
	}
	if err := is.checkClaims(standard); err != nil {
		return rpc.Caller{}, err
	}

	name, _ := all["preferred_username"].(string)
	user := &rpc.User{
		ID:      "user " + standard.Subject,
		Name:    cmp.Or(name, standard.Subject),
		Expires: standard.Expiry.Time(),
	}
	return rpc.Caller{Roles: is.rolesIn(all), User: user}, nil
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

// rolesClaim returns the value of the claim that holds the issuer's roles.
func (is *Issuer) rolesClaim(claims map[string]any) any {
	path := is.options.RolesClaim
	if path == "" {
		client, _ := claims["azp"].(string)
		return lookupPath(claims, "resource_access", client, "roles")
	}
	// A claim that is named by a URL has dots of its own, so the whole name is tried first.
	if claim := claims[path]; claim != nil {
		return claim
	}
	return lookupPath(claims, strings.Split(path, ".")...)
}

// rolesIn returns our roles that the claims give. The issuer's roles are either a
// list or, as in an OAuth scope, one string with spaces between them.
func (is *Issuer) rolesIn(claims map[string]any) (ours []rpc.Role) {
	claim := is.rolesClaim(claims)
	theirs, _ := claim.([]any)
	if scopes, ok := claim.(string); ok {
		for scope := range strings.FieldsSeq(scopes) {
			theirs = append(theirs, scope)
		}
	}

	granted := func(name string) bool { return slices.Contains(theirs, any(name)) }
	for _, role := range []rpc.Role{rpc.Read, rpc.Write} {
		if slices.ContainsFunc(is.options.Roles[role], granted) {
			ours = append(ours, role)
		}
	}
	return ours
}

// lookupPath follows a path through nested JSON objects. It returns nil if a step is missing.
func lookupPath(value any, path ...string) any {
	for _, name := range path {
		object, _ := value.(map[string]any)
		value = object[name]
	}
	return value
}
