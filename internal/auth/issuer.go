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
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// IssuerOptions say which JWTs to accept, and what they allow.
type IssuerOptions struct {
	URL, Audience string
	KeysURL       string // a path or URL; empty to find it by OIDC discovery
	Algorithms    []string
	RolesClaim    string                // a path with dots; empty for resource_access[azp].roles
	Roles         map[rpc.Role][]string // the issuer's roles that give each of ours
	Fetcher       *fetch.Fetcher
	Log           *slog.Logger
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
		i := slices.IndexFunc(publicKeyAlgorithms, func(a jose.SignatureAlgorithm) bool { return strings.EqualFold(string(a), name) })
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
	signed, err := is.keys.anyKey(ctx, token.Headers[0], func(key jose.JSONWebKey) bool { return token.Claims(key, &standard, &all) == nil })
	now := time.Now()
	switch {
	case err != nil:
	case !signed:
		err = refuse("it is not signed by a key of the issuer")
	case standard.Issuer != is.options.URL:
		err = refuse("its issuer is %.200q, not %q", standard.Issuer, is.options.URL)
	case !standard.Audience.Contains(is.options.Audience):
		err = refuse("its audience does not include %q", is.options.Audience)
	case standard.Expiry == nil || standard.Subject == "":
		err = refuse("it lacks the claim exp or sub")
	case !standard.Expiry.Time().After(now):
		err = refuse("it has expired")
	case standard.NotBefore.Time().After(now.Add(clockSkew)):
		err = refuse("it is not valid yet")
	}
	if err != nil {
		return rpc.Caller{}, err
	}
	name, _ := all["preferred_username"].(string)
	user := &rpc.User{ID: "user " + standard.Subject, Name: cmp.Or(name, standard.Subject), Expires: standard.Expiry.Time()}
	return rpc.Caller{Roles: is.rolesIn(all), User: user}, nil
}

func (is *Issuer) rolesIn(claims map[string]any) (ours []rpc.Role) {
	var claim any
	if path := is.options.RolesClaim; path == "" {
		client, _ := claims["azp"].(string)
		claim = descend(claims, "resource_access", client, "roles")
	} else if claim = claims[path]; claim == nil { // a claim named by a URL has dots of its own
		claim = descend(claims, strings.Split(path, ".")...)
	}
	theirs, _ := claim.([]any)
	if scopes, ok := claim.(string); ok {
		for scope := range strings.FieldsSeq(scopes) {
			theirs = append(theirs, scope)
		}
	}
	for _, role := range []rpc.Role{rpc.Read, rpc.Write} {
		if slices.ContainsFunc(is.options.Roles[role], func(name string) bool { return slices.Contains(theirs, any(name)) }) {
			ours = append(ours, role)
		}
	}
	return ours
}

func descend(value any, path ...string) any {
	for _, name := range path {
		object, _ := value.(map[string]any)
		value = object[name]
	}
	return value
}
