package auth

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"monocle/internal/auth/authtest"
	"monocle/internal/fetch"
	"monocle/internal/rpc"
)

func startIssuer(t *testing.T, provider *authtest.Provider, options IssuerOptions, maxAge time.Duration) *Issuer {
	t.Helper()
	options.URL = provider.URL
	options.Audience = cmp.Or(options.Audience, authtest.Audience)
	options.Algorithms = []string{"ES256"}
	options.Roles = map[rpc.Role][]string{rpc.Read: {"read", "write"}, rpc.Write: {"write"}}
	options.Fetcher = fetch.New(fetch.Options{SpoolDir: t.TempDir()})
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	issuer, err := NewIssuer(options)
	if err != nil {
		t.Fatal(err)
	}
	issuer.keys.maxAge = maxAge
	var running sync.WaitGroup
	running.Go(func() { issuer.RefreshKeys(t.Context()) })
	t.Cleanup(running.Wait)
	return issuer
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until", what)
		}
	}
}

func TestOnlyOurOwnClientsRolesCount(t *testing.T) {
	provider := authtest.Start(t)
	type roles = map[string]string
	const none, reads, writes = "[]", "[read]", "[read write]"
	for name, c := range map[string]struct {
		audience, azp, want string
		clientIDs           []string
		roles               roles
		warns               bool
	}{
		"our own client": {audience: "bgp", azp: "bgp", roles: roles{"bgp": "write"}, want: writes},
		"through a wiki": {audience: "bgp", azp: "wiki", roles: roles{"bgp": "read", "wiki": "write"}, want: reads},
		"no azp":         {audience: "bgp", roles: roles{"bgp": "read", "": "write"}, want: reads},
		"only a wiki's":  {audience: "bgp", azp: "wiki", roles: roles{"wiki": "write"}, want: none, warns: true},
		"a name with dots": {
			audience: "bgp.example.net",
			azp:      "wiki",
			roles:    roles{"bgp.example.net": "read"},
			want:     reads,
		},
		"another Monocle's": {audience: "staging", azp: "wiki", roles: roles{"monocle": "write"}, want: none},
		"through another Monocle": {
			audience: "staging",
			azp:      "monocle",
			roles:    roles{"staging": "read", "monocle": "write"},
			want:     reads,
		},
		"an audience that is no client": {
			audience: "https://bgp.example.net",
			azp:      "monocle",
			roles:    roles{"monocle": "write"},
			want:     writes,
		},
		"Keycloak's own audience": {
			audience: "account",
			azp:      "wiki",
			roles:    roles{"account": "write", "wiki": "write", "monocle": "read"},
			want:     reads,
		},
		"named clients": {
			audience:  "api",
			clientIDs: []string{"web", "cli"},
			azp:       "wiki",
			roles:     roles{"cli": "read", "api": "write", "wiki": "write", "monocle": "write"},
			want:      reads,
		},
	} {
		var log bytes.Buffer
		issuer := startIssuer(t, provider, IssuerOptions{
			Audience:  c.audience,
			ClientIDs: c.clientIDs,
			Log:       slog.New(slog.NewTextHandler(&log, nil)),
		}, keysMaxAge)
		access := authtest.Claims{}
		for client, role := range c.roles {
			access[client] = authtest.Claims{"roles": []string{role}}
		}
		token := provider.Sign("alice", authtest.Claims{"aud": c.audience, "azp": c.azp, "resource_access": access})
		for range 2 {
			caller, err := issuer.verify(t.Context(), token)
			if got := fmt.Sprint(caller.Roles); err != nil || got != c.want {
				t.Errorf("%s: got %s and %v, want %s", name, got, err, c.want)
			}
		}
		if warnedOnce := strings.Count(log.String(), "auth.oidc.client_id") == 1; warnedOnce != c.warns {
			t.Errorf("%s: the log has %q", name, &log)
		}
	}
}

func TestKnownKeysDoNotWaitForAHungIssuer(t *testing.T) {
	provider := authtest.Start(t)
	issuer := startIssuer(t, provider, IssuerOptions{}, keysMaxAge)
	token := provider.Token("alice", "read")
	if _, err := issuer.verify(t.Context(), token); err != nil {
		t.Fatal(err)
	}
	provider.Hung.Store(true)
	hung, _ := issuer.keys.requestFetch()
	if _, err := issuer.verify(t.Context(), token); err != nil {
		t.Error(err)
	}
	gone, hangUp := context.WithCancel(t.Context())
	hangUp()
	if _, err := issuer.verify(gone, authtest.Start(t).Token("alice")); err == nil {
		t.Error("an unknown key was accepted")
	}
	select {
	case <-hung.done:
		t.Error("a request waited for the fetch")
	default:
	}
}

func TestUnknownKeysDoNotWaitForAnIssuerThatHasFailed(t *testing.T) {
	provider := authtest.Start(t)
	issuer := startIssuer(t, provider, IssuerOptions{}, keysMaxAge)
	if _, err := issuer.verify(t.Context(), provider.Token("alice")); err != nil {
		t.Fatal(err)
	}
	issuer.keys.mu.Lock()
	issuer.keys.failing = true
	issuer.keys.mu.Unlock()
	provider.Hung.Store(true)
	provider.Rotate()

	for range 3 {
		_, err := issuer.verify(t.Context(), provider.Token("alice"))
		if err == nil || !strings.Contains(err.Error(), "cannot be asked") {
			t.Error(err)
		}
	}
	if _, underWay := issuer.keys.requestFetch(); !underWay {
		t.Error("a request waited for the fetch")
	}
}

func TestAWithdrawnKeyIsDroppedInTheBackground(t *testing.T) {
	provider := authtest.Start(t)
	issuer := startIssuer(t, provider, IssuerOptions{}, 100*time.Millisecond)
	token := provider.Token("alice", "read")
	if _, err := issuer.verify(t.Context(), token); err != nil {
		t.Fatal(err)
	}
	provider.Rotate()
	eventually(t, "the old key is refused", func() bool {
		_, err := issuer.verify(t.Context(), token)
		return err != nil
	})
}
