package cli_test

import (
	"path/filepath"
	"strings"
	"testing"

	"monocle/internal/app/apptest"
)

func TestTokensFromCreationToRevocation(t *testing.T) {
	s := newShell(t)
	data := filepath.Join(s.home, ".local", "share", "monocle")
	token := strings.TrimSpace(s.ok("token", "create", "alice", "--role", "WRITE", "--expires", "90d"))
	list := s.ok("token", "list", "--format", "csv")
	if !strings.Contains(list, "alice,write,") || !strings.Contains(list, "from now") {
		t.Errorf("the list is %q", list)
	}
	if strings.Contains(s.read(filepath.Join(data, "monocle.db")), strings.TrimPrefix(token, "mnc_")) {
		t.Error("the database holds the token itself")
	}
	for want, args := range map[string][]string{
		"already a token named": {"create", "Alice"},
		"--role: expected read": {"create", "bob", "--role", "admin"},
		"--expires: expected":   {"create", "bob", "--expires", "2020-01-01"},
		"letters, digits":       {"create", "bob\x1b[2J"},
		"no token of that name": {"revoke", "bob"},
	} {
		if o := s.run(append([]string{"token"}, args...)...); o.status == 0 || !strings.Contains(o.stderr, want) {
			t.Errorf("%q: %+v", args, o)
		}
	}

	server := apptest.StartDemo(t, apptest.Settings{"data_dir": data, "auth.required": "true"})
	ask := []string{"inspect", "64500", "--remote", server.Addr}
	if o := s.run(ask...); o.status != 1 || !strings.Contains(o.stderr, "MONOCLE_TOKEN") {
		t.Errorf("with no token: %+v", o)
	}
	ask = append(ask, "--token", token)
	s.ok(ask...)
	s.ok("token", "revoke", "alice")
	if o := s.run(ask...); o.status != 1 || !strings.Contains(o.stderr, "revoked") {
		t.Errorf("with a revoked token: %+v", o)
	}
}
