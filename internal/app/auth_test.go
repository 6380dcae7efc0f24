package app_test

import (
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/auth/authtest"
	"monocle/internal/rpc"
)

func startWithProvider(t *testing.T, more apptest.Settings) (*apptest.Server, *authtest.Provider) {
	provider := authtest.Start(t)
	settings := provider.Settings()
	maps.Copy(settings, more)
	return apptest.Start(t, settings), provider
}

func newToken(t *testing.T, s *apptest.Server, name string, role rpc.Role, expires time.Time) string {
	t.Helper()
	token, err := s.Tokens.Create(t.Context(), name, role, expires)
	if err != nil {
		t.Fatal(err)
	}
	return token
}

func dialAs(t *testing.T, s *apptest.Server, token string) *apptest.Conn {
	t.Helper()
	c, _, err := s.DialWith(authtest.Header(token))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// A callFunc calls a method over one transport with a token, and returns the error's code.
type callFunc func(t *testing.T, s *apptest.Server, token, method, params string) api.ErrorCode

var transports = map[string]callFunc{
	"WebSocket, by header":     callWithHeader,
	"WebSocket, by auth.login": callAfterLogin,
	"HTTP":                     callOverHTTP,
	"STOMP":                    callOverSTOMP,
	"pkg_id":                   callOverPkgID,
}

func callWithHeader(t *testing.T, s *apptest.Server, token, method, params string) api.ErrorCode {
	return dialAs(t, s, token).Call(method, params).Error.Code
}

func callAfterLogin(_ *testing.T, s *apptest.Server, token, method, params string) api.ErrorCode {
	c := s.Dial()
	if token != "" {
		c.Start("auth.login", `{"token":%q}`, token)
	}
	return c.Call(method, params).Error.Code
}

func callOverHTTP(_ *testing.T, s *apptest.Server, token, method, params string) api.ErrorCode {
	return s.PostWith(method, params, authtest.Header(token)).Error.Code
}

func callOverSTOMP(t *testing.T, s *apptest.Server, token, method, params string) api.ErrorCode {
	c := s.Open("/stomp", nil)
	defer c.CloseNow() //nolint:errcheck // the test is done with it
	const frames = "CONNECT\npasscode:%s\n\n\x00" +
		"SUBSCRIBE\ndestination:/user/queue/%s\n\n\x00" +
		"SEND\ndestination:/ws/%[2]s\n\n{\"params\":%s}\x00"
	c.Send(frames, token, strings.ReplaceAll(method, ".", "/"), params)
	if strings.Contains(c.Receive(), "code:UNAUTHENTICATED") {
		return refusedAtConnect(method)
	}
	_, body, _ := strings.Cut(strings.TrimSuffix(c.Receive(), "\x00"), "\n\n")
	return apptest.Decode[struct{ Error api.ErrorData }](t, []byte(body)).Error.Code
}

func callOverPkgID(t *testing.T, s *apptest.Server, token, method, params string) api.ErrorCode {
	if apptest.Methods()[method].Streaming {
		return notCarried
	}
	c := s.Open("/web?Authorization=Bearer%20"+token, nil)
	defer c.CloseNow() //nolint:errcheck // the test is done with it
	c.Send(`{"pkg_id":%d,"req_id":"1","data":%s}`, apptest.Methods()[method].PkgID, params)
	reply := c.Receive()
	if reply == `{"closed":1008}` {
		return refusedAtConnect(method)
	}
	return apptest.Decode[struct{ Data api.ErrorData }](t, []byte(reply)).Data.Code
}

// refusedAtConnect is the outcome on a transport that lets no one in without a token.
func refusedAtConnect(method string) api.ErrorCode {
	if apptest.Methods()[method].Role == "none" {
		return notCarried
	}
	return api.ErrorCodeUnauthenticated
}

// Roles are checked before params, so a bad param shows that a call got past them.
func TestEveryMethodEnforcesItsRoleOnEveryTransport(t *testing.T) {
	s, provider := startWithProvider(t, apptest.Settings{
		"auth.oidc.role_map.read":  "viewer",
		"auth.oidc.role_map.write": "editor",
		"limits.pkgid_connections": "100",
	})
	for token, roles := range map[string][]string{
		"":                            nil,
		provider.Token("a", "read"):   nil,
		provider.Token("b", "viewer"): {"read"},
		provider.Token("c", "editor"): {"write"},
		newToken(t, s, "d", rpc.Read, time.Time{}):  {"read"},
		newToken(t, s, "e", rpc.Write, time.Time{}): {"read", "write"},
	} {
		for name, method := range apptest.Methods() {
			want := api.ErrorCodePermissionDenied
			if method.Role == "none" || slices.Contains(roles, method.Role) {
				want = api.ErrorCodeInvalidParams
			} else if token == "" {
				want = api.ErrorCodeUnauthenticated
			}
			for transport, call := range transports {
				if got := call(t, s, token, name, `{"no_such_param":1}`); got != want && got != notCarried {
					t.Errorf("%s over %s with roles %v: got %s, want %s", name, transport, roles, got, want)
				}
			}
		}
	}
}

// notCarried is a callFunc's answer for a method that its transport does not have.
const notCarried = "not carried"

func TestBadTokensAreRefusedAndNeverRepeated(t *testing.T) {
	s, provider := startWithProvider(t, apptest.Settings{"log_level": "debug"})
	sign := func(changes authtest.Claims) string { return provider.Sign("alice", changes, "write") }
	parts := strings.Split(sign(nil), ".")
	hmac, _ := jose.NewSigner(jose.SigningKey{Algorithm: jose.HS256, Key: make([]byte, 32)}, nil)
	sharedSecret, _ := jwt.Signed(hmac).Claims(map[string]any{"iss": provider.URL}).Serialize()
	revoked := newToken(t, s, "gone", rpc.Write, time.Time{})
	if err := s.Tokens.Revoke(t.Context(), "GONE"); err != nil {
		t.Fatal(err)
	}
	otherIssuersKey := authtest.Start(t).Sign("alice", authtest.Claims{"iss": provider.URL}, "write")
	swappedClaims := parts[0] + "." + strings.Split(provider.Token("bob"), ".")[1] + "." + parts[2]
	unsigned := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + parts[1] + "."
	expiredStatic := newToken(t, s, "old", rpc.Write, time.Now().Add(-time.Second))
	bad := map[string]string{
		sign(authtest.Claims{"exp": time.Now().Unix() - 1}):   "expired",
		sign(authtest.Claims{"exp": nil}):                     "lacks the claim",
		sign(authtest.Claims{"nbf": time.Now().Unix() + 600}): "not valid yet",
		sign(authtest.Claims{"iss": "https://other.example"}): "its issuer",
		sign(authtest.Claims{"aud": "account"}):               "audience",
		sign(authtest.Claims{"aud": nil}):                     "audience",

		otherIssuersKey:             "not signed by",
		swappedClaims:               "not signed by",
		unsigned:                    "not a JWT signed",
		sharedSecret:                "not a JWT signed",
		revoked:                     "revoked",
		expiredStatic:               "expired",
		strings.Repeat("x", 20_000): "longer than",
	}
	for token, want := range bad {
		c := s.Dial()
		got := c.Call("auth.login", `{"token":%q}`, token).Fails(api.ErrorCodeUnauthenticated).Message
		if !strings.Contains(got, want) || strings.Contains(got, token) {
			t.Errorf("got %q, want %q", got, want)
		}
		c.Call("system.methods", `{}`).Fails(api.ErrorCodeUnauthenticated)
		if _, status, _ := s.DialWith(authtest.Header(token)); status != http.StatusUnauthorized {
			t.Errorf("%s: the handshake got %d", want, status)
		}
	}
	s.Stop()
	for token := range bad {
		if strings.Contains(s.Log.String(), token) {
			t.Errorf("the log holds a token: %s", s.Log)
		}
	}
}

func TestSystemInfoTellsWhetherToSignIn(t *testing.T) {
	open := apptest.Start(t, nil).Dial()
	if apptest.Result[api.SystemInfoResult](open.Call("system.info", `{}`)).Features.AuthRequired ||
		apptest.Result[api.AuthLoginResult](open.Call("auth.login", `{"token":"x"}`)).Authenticated {
		t.Error("an open server claims to check tokens")
	}
	s := apptest.Start(t, apptest.Settings{"auth.required": "true"})
	c := s.Dial()
	info := apptest.Result[api.SystemInfoResult](c.Call("system.info", `{}`))
	if !info.Features.AuthRequired || len(info.Roles) > 0 {
		t.Errorf("before signing in: %+v", info)
	}
	c.Start("auth.login", `{"token":%q}`, " bearer "+newToken(t, s, "alice", rpc.Write, time.Time{})+"\r\n")
	info = apptest.Result[api.SystemInfoResult](c.Call("system.info", `{}`))
	if info.User != "alice" || len(info.Roles) != 2 {
		t.Errorf("after: %+v", info)
	}
	otherUser := newToken(t, s, "bob", rpc.Read, time.Time{})
	c.Call("auth.login", `{"token":%q}`, otherUser).Fails(api.ErrorCodePermissionDenied)
}

func TestRolesFromAnotherClaim(t *testing.T) {
	for claim, value := range map[string]authtest.Claims{
		"realm_access.roles":        {"realm_access": authtest.Claims{"roles": []any{7, authtest.Claims{}, "read"}}},
		"https://example.net/roles": {"https://example.net/roles": []string{"read"}},
		"scope":                     {"scope": "openid read"},
	} {
		s, provider := startWithProvider(t, apptest.Settings{"auth.oidc.roles_claim": claim})
		token := provider.Sign("alice", value, "write")
		login := apptest.Result[api.AuthLoginResult](s.Dial().Call("auth.login", `{"token":%q}`, token))
		if !slices.Equal(login.Roles, []api.Role{api.RoleRead}) || login.User != "alice" || login.ExpiresAt == "" {
			t.Errorf("%s: %+v", claim, login)
		}
	}
}

func TestKeysRotateButForgeriesDoNotFloodTheIssuer(t *testing.T) {
	s, provider := startWithProvider(t, nil)
	old := provider.Token("alice", "read")
	dialAs(t, s, old)
	dialAs(t, s, old)
	if n := provider.KeyFetches.Load(); n != 1 {
		t.Errorf("fetched the keys %d times", n)
	}
	provider.Rotate()
	dialAs(t, s, provider.Token("alice", "read"))
	for range 50 {
		s.PostWith("system.methods", `{}`, authtest.Header(old)).Fails(api.ErrorCodeUnauthenticated)
	}
	if n := provider.KeyFetches.Load(); n > 20 {
		t.Errorf("fetched the keys %d times", n)
	}
}

func TestAnIssuerThatIsDownIsNotTheTokensFault(t *testing.T) {
	s, provider := startWithProvider(t, apptest.Settings{"auth.oidc.jwks_url": t.TempDir() + "/absent.json"})
	s.Dial().Call("auth.login", `{"token":%q}`, provider.Token("alice", "read")).Fails(api.ErrorCodeOperationFailed)
}

func expectEviction(t *testing.T, c *apptest.Conn, subscription, reason string) {
	t.Helper()
	if got := c.Wait(subscription).Fails(api.ErrorCodeUnauthenticated).Message; !strings.Contains(got, reason) {
		t.Errorf("the operation ended with %q", got)
	}
	if _, err := c.Receive(); websocket.CloseStatus(err) != websocket.StatusPolicyViolation {
		t.Errorf("the connection ended with %v", err)
	}
}

func TestAConnectionEndsWithItsToken(t *testing.T) {
	s, provider := startWithProvider(t, nil)
	brief := provider.Sign("alice", authtest.Claims{"exp": time.Now().Unix() + 3}, "read")
	expiring := dialAs(t, s, brief)
	renewed := dialAs(t, s, brief)
	revoked := dialAs(t, s, newToken(t, s, "bob", rpc.Read, time.Time{}))
	apptest.Result[api.AuthLoginResult](renewed.Call("auth.login", `{"token":%q}`, provider.Token("alice", "read")))
	first := expiring.Start("subscribe", `{"topic":"incidents"}`)
	second := revoked.Start("subscribe", `{"topic":"incidents"}`)
	revoked.Next(second)

	s.PostWith("subscribe", `{"topic":"incidents"}`, authtest.Header(brief)).Fails(api.ErrorCodeUnauthenticated)
	expectEviction(t, expiring, first, "expired")
	if err := s.Tokens.Revoke(t.Context(), "bob"); err != nil {
		t.Fatal(err)
	}
	expectEviction(t, revoked, second, "revoked")
	apptest.Result[api.SystemMethodsResult](renewed.Call("system.methods", `{}`))
}

func TestLimitsCountPerUser(t *testing.T) {
	s, provider := startWithProvider(t, apptest.Settings{
		"limits.exempt":                  "",
		"limits.connections_per_address": "2",
		"limits.requests_per_minute":     "3",
	})
	for i := range 3 { // more than the address may have
		token := provider.Token(fmt.Sprint("user", i), "read")
		a := dialAs(t, s, token)
		b := s.Dial()
		apptest.Result[api.AuthLoginResult](b.Call("auth.login", `{"token":%q}`, token))
		if _, status, _ := s.DialWith(authtest.Header(token)); status != http.StatusTooManyRequests {
			t.Errorf("a third connection got %d", status)
		}
		for _, c := range []*apptest.Conn{a, b, a} {
			apptest.Result[api.SystemInfoResult](c.Call("system.info", `{}`))
		}
		b.Call("system.info", `{}`).Fails(api.ErrorCodeRateLimited)
	}
}
