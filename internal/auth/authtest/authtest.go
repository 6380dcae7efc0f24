// Package authtest is an OpenID Connect provider on loopback, whose tokens are
// shaped like Keycloak's.
package authtest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// Audience is whom the tokens are for.
const Audience = "monocle"

// Claims override those of a good token. A nil value removes one.
type Claims map[string]any

// Provider signs tokens and publishes its key.
type Provider struct {
	URL        string
	KeyFetches atomic.Int64
	Hung       atomic.Bool // it takes requests for its keys, and never answers

	t   testing.TB
	key atomic.Pointer[jose.JSONWebKey]
}

// Start starts a provider that lasts as long as the test.
func Start(t testing.TB) *Provider {
	p := &Provider{t: t}
	p.Rotate()
	mux := http.NewServeMux()
	mux.HandleFunc("/.well-known/openid-configuration", func(w http.ResponseWriter, r *http.Request) {
		issuer := "http://" + r.Host
		_ = json.NewEncoder(w).Encode(map[string]string{"issuer": issuer, "jwks_uri": issuer + "/certs"})
	})
	mux.HandleFunc("/certs", func(w http.ResponseWriter, r *http.Request) {
		hung := p.Hung.Load()
		p.KeyFetches.Add(1)
		if hung {
			<-r.Context().Done()
			return
		}
		keys := []any{map[string]string{"kty": "unknown"}, p.key.Load().Public()}
		_ = json.NewEncoder(w).Encode(map[string]any{"keys": keys})
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	p.URL = server.URL
	return p
}

// Settings make a server trust the provider.
func (p *Provider) Settings() map[string]string {
	return map[string]string{"auth.oidc.issuer": p.URL, "auth.oidc.audience": Audience}
}

// Rotate replaces the provider's key.
func (p *Provider) Rotate() {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		p.t.Fatal(err)
	}
	p.key.Store(&jose.JSONWebKey{Key: key, KeyID: rand.Text(), Algorithm: string(jose.ES256), Use: "sig"})
}

// Token returns a good token for a user with the provider's roles.
func (p *Provider) Token(user string, roles ...string) string { return p.Sign(user, nil, roles...) }

// Sign is Token with some claims changed.
func (p *Provider) Sign(user string, changes Claims, roles ...string) string {
	p.t.Helper()
	claims := Claims{
		"iss":                p.URL,
		"aud":                []string{"account", Audience},
		"sub":                "id-of-" + user,
		"preferred_username": user,
		"exp":                time.Now().Add(time.Hour).Unix(),
		"azp":                "dashboard",
		"resource_access": Claims{
			Audience:    Claims{"roles": roles},
			"dashboard": Claims{"roles": []string{"write"}},
			"account":   Claims{"roles": []string{"write"}},
		},
	}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })

	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: p.key.Load()}, nil)
	if err != nil {
		p.t.Fatal(err)
	}
	token, err := jwt.Signed(signer).Claims(map[string]any(claims)).Serialize()
	if err != nil {
		p.t.Fatal(err)
	}
	return token
}

// Header returns the header that carries a token, or none for no token.
func Header(token string) http.Header {
	if token == "" {
		return nil
	}
	return http.Header{"Authorization": {"Bearer " + token}}
}
