package config

import (
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding/unicode"

	"monocle/internal/testenv"
)

type vars = map[string]string

// sources has an empty home directory, which holds the default file if there
// is any text for it.
func sources(t *testing.T, file string, env vars) (src Sources, home string) {
	t.Helper()
	home = t.TempDir()
	if file != "" {
		write(t, defaultFile(home), file)
	}
	return Sources{Env: func(name string) (string, bool) {
		if name == "HOME" {
			return home, true
		}
		text, ok := env[name]
		return text, ok
	}}, home
}

func defaultFile(home string) string {
	return filepath.Join(home, ".config", "monocle", "monocle.toml")
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func load(t *testing.T, src Sources) *Config {
	t.Helper()
	c, err := Load(src)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestDefaults(t *testing.T) {
	src, home := sources(t, "", nil)
	want := &Config{
		DataDir:  filepath.Join(home, ".local", "share", "monocle"),
		CacheDir: filepath.Join(home, ".cache", "monocle"),
		LogLevel: slog.LevelInfo,
		Server: Server{
			Address:           "127.0.0.1",
			Port:              8800,
			MaxConcurrentOps:  5,
			MaxMessageSize:    10485760,
			ConnectionTimeout: 300 * time.Second,
			PingInterval:      30 * time.Second,
			ShutdownTimeout:   10 * time.Second,
		},
		Limits: Limits{
			ConnectionsPerAddress: 10,
			RequestsPerMinute:     100,
			PkgIDConnections:      5,
			Exempt: []netip.Prefix{
				netip.MustParsePrefix("127.0.0.0/8"),
				netip.MustParsePrefix("::1/128"),
			},
		},
		Download: Download{IdleTimeout: 30 * time.Second, Retries: 3, MaxSize: 8 << 30, ConnectionsPerHost: 4},
	}
	got := load(t, src)
	// The manual's test covers the defaults of the other tables.
	got = &Config{
		DataDir:  got.DataDir,
		CacheDir: got.CacheDir,
		LogLevel: got.LogLevel,
		Server:   got.Server,
		Limits:   got.Limits,
		Download: got.Download,
	}
	diff := cmp.Diff(want, got, cmpopts.IgnoreUnexported(Config{}), cmpopts.EquateComparable(netip.Prefix{}))
	if diff != "" {
		t.Error(diff)
	}
}

func TestPrecedenceAndOrigin(t *testing.T) {
	src, home := sources(t, "[server]\nport = 1\naddress = '192.0.2.1'\nmax_concurrent_ops = 7", vars{
		"MONOCLE_SERVER_PORT":               "2",
		"MONOCLE_SERVER_ADDRESS":            "192.0.2.2",
		"MONOCLE_SERVER_MAX_CONCURRENT_OPS": "",
	})
	src.Flags = vars{"server.port": "0"}
	c := load(t, src)
	if s := c.Server; s.Port != 0 || s.Address != "192.0.2.2" || s.MaxConcurrentOps != 7 {
		t.Errorf("got %+v", s)
	}

	origins := vars{}
	for _, s := range c.Settings() {
		origins[s.Name] = s.Origin
	}
	for name, want := range (vars{
		"server.port":               "flag",
		"server.address":            "MONOCLE_SERVER_ADDRESS",
		"server.max_concurrent_ops": defaultFile(home),
		"log_level":                 "default",
		"server.mrt_dirs":           "default",
	}) {
		if got := origins[name]; got != want {
			t.Errorf("%s came from %q, want %q", name, got, want)
		}
	}
}

func TestChoiceOfFile(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, "monocle", "monocle.toml"), "server_port = 2")
	write(t, filepath.Join(dir, "env.toml"), "server_port = 3")
	write(t, filepath.Join(dir, "flag.toml"), "server_port = 4")
	env := vars{"XDG_CONFIG_HOME": "relative/is/ignored"}
	src, _ := sources(t, "server_port = 1", env)
	for i, next := range []func(){
		func() { env["XDG_CONFIG_HOME"] = dir },
		func() { env["MONOCLE_CONFIG"] = filepath.Join(dir, "env.toml") },
		func() { src.File = filepath.Join(dir, "flag.toml") },
		func() { src.File = filepath.Join(dir, "absent.toml") },
	} {
		if got := load(t, src).Server.Port; got != i+1 {
			t.Errorf("read file %d, want %d", got, i+1)
		}
		next()
	}
	if _, err := Load(src); err == nil || !strings.Contains(err.Error(), "absent.toml") {
		t.Errorf("a named file that is absent: %v", err)
	}
}

func TestPathsAndLists(t *testing.T) {
	cache := t.TempDir()
	src, home := sources(t, "server.mrt_dirs = ['~/a', 'b', '']\nlimits.exempt = []", vars{
		"MONOCLE_DATA_DIR":         "~/data",
		"XDG_CACHE_HOME":           cache,
		"MONOCLE_SERVER_HOSTNAMES": " A.example , b.example,",
	})
	odd := []string{"a,b", `say "c"`}
	src.Flags = vars{"irr.scope_asns": List(odd...)}
	c := load(t, src)
	got := [][]string{{c.DataDir, c.CacheDir}, c.Server.MRTDirs, c.Server.Hostnames, c.IRR.ScopeASNs}
	want := [][]string{
		{filepath.Join(home, "data"), filepath.Join(cache, "monocle")},
		{filepath.Join(home, "a"), filepath.Join(home, ".config", "monocle", "b")},
		{"a.example", "b.example"},
		odd,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if c.Limits.Exempt == nil || len(c.Limits.Exempt) != 0 {
		t.Errorf("an empty list became %#v", c.Limits.Exempt)
	}
}

func TestSpellingsOfOneFile(t *testing.T) {
	const clean = "[server]\nport = 9000\nping_interval = 90\nmax_message_size = 2048\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	for _, text := range []string{
		clean, wide, "\ufeff" + clean, "# caf\xe9\n" + clean,
		strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, "\n", "\r"),
		"[Server]\nPORT = ' 9000 '\nping-interval = '1m30s'\nmax_message_size = '2 KiB'",
		"server_port = 9_000\nserver_ping_interval = 90.0\nserver.max_message_size = 2048",
	} {
		src, _ := sources(t, text, nil)
		if s := load(t, src).Server; s.Port != 9000 || s.PingInterval != 90*time.Second || s.MaxMessageSize != 2048 {
			t.Errorf("%q gave %+v", text, s)
		}
	}
}

func TestRustFileLoads(t *testing.T) {
	src, _ := sources(t, `
		rpki_cache_ttl_secs = 3600
		rpki_rtr_host = "rtr.example.net"
		server_address = "0.0.0.0"
		server_port = 8080
		server_auth_enabled = false`, nil)
	if s := load(t, src).Server; s.Address != "0.0.0.0" || s.Port != 8080 {
		t.Errorf("got %+v", s)
	}
}

func TestRustRTRKeysTakeEffect(t *testing.T) {
	for _, host := range []string{"rtr.example.net", ""} {
		src, _ := sources(t, "rpki_rtr_no_fallback = true\nrpki_rtr_timeout_secs = 3\nrpki_rtr_host = '"+host+"'", nil)
		r := load(t, src).RPKI
		if r.RTRHost != host || r.RTRPort != 8282 || r.RTRTimeout != 3*time.Second || !r.RTRNoFallback {
			t.Errorf("got %+v", r)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for _, tt := range []struct {
		file string
		env  vars
		want string
	}{
		{file: "[server]\nprot = 1", want: "monocle.toml: server.prot: unknown setting; did you mean server.port?"},
		{file: "[auth.oidc]\nissuer = 'https://sso.example'", want: "auth.oidc.audience is missing"},
		{file: "[auth.oidc]\naudience = 'monocle'", want: "auth.oidc.issuer is missing"},
		{file: "[auth.oidc]\nclient_id = 'monocle'", want: "auth.oidc.issuer is missing"},
		{file: "[auth.oidc]\nissuer = 'i'\naudience = 'a'\nclient_id = 'c'\nroles_claim = 'r'", want: "set only one"},
		{file: "auth.required = 'maybe'", want: "neither true nor false"},
		{file: "server.tls_cert = 'a.pem'", want: "set both"},
		{file: "port = 1", want: "did you mean server.port?"},
		{file: "[server]\ndata_dir = 'x'", want: "did you mean data_dir?"},
		{file: "server_port = 1\n[server]\nport = 2", want: "is also set as server.port"},
		{file: "server.port = 65536", want: "above the maximum of 65535"},
		{file: "server.port = 80.5", want: "not a whole number"},
		{file: "server.port = ['80']", want: "not a list"},
		{file: "server.mrt_dirs = [1]", want: "only text"},
		{file: "server.address = '127.0.0.1:8800'", want: "no scheme or port"},
		{file: "server.address = ''", want: "not an address"},
		{file: "server.ping_interval = 0", want: "below the minimum"},
		{file: "server.ping_interval = nan", want: "not a duration"},
		{file: "server.ping_interval = 1e30", want: "not a duration"},
		{file: "download.max_size = '1,5GB'", want: "not a size"},
		{file: "limits.exempt = ['10.0.0.0/33']", want: `"10.0.0.0/33" is not an address or a prefix`},
		{file: "log_level = 'loud'", want: "debug, info, warn"},
		{file: "data_dir = ''", want: "empty"},
		{file: "data_dir = true", want: "text in quotes"},
		{file: "\ndata_dir = \"C:\\data\"", want: "single quotes"},
		{file: "\n\ndata_dir = “x”", want: "monocle.toml:3:"},
		{file: "a = " + strings.Repeat("[", 60_000), want: "not valid TOML"},
		{file: strings.Repeat("#\n", 40_000), want: "larger than the limit"},
		{file: "server_auth_enabled = true", want: "set auth.required"},
		{file: "[server]\nauth_enabled = 'yes'", want: "set auth.required"},
		{env: vars{"MONOCLE_SERVER_AUTH_ENABLED": "1"}, want: "MONOCLE_SERVER_AUTH_ENABLED: this key does not"},
		{env: vars{"MONOCLE_SERVER_PORT": "http"}, want: `MONOCLE_SERVER_PORT: "http" is not a whole number`},
	} {
		src, _ := sources(t, tt.file, tt.env)
		if _, err := Load(src); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("%.40q %v: got %v, want %q", tt.file, tt.env, err, tt.want)
		}
	}
}

func TestThePkgIDSpecsVariables(t *testing.T) {
	env := vars{"WS_MAX_CONNECTIONS_PER_USER": "20", "WS_MESSAGE_RATE_LIMIT": "300"}
	src, _ := sources(t, "[limits]\npkgid_connections = 2", env)
	if got := load(t, src).Limits; got.PkgIDConnections != 20 || got.PkgIDMessagesPerMinute != 300 {
		t.Errorf("got %+v", got)
	}
	env["MONOCLE_LIMITS_PKGID_CONNECTIONS"] = "3"
	if got := load(t, src).Limits.PkgIDConnections; got != 3 {
		t.Errorf("Monocle's own variable gave %d", got)
	}
	env["WS_MESSAGE_RATE_LIMIT"] = "lots"
	if _, err := Load(src); err == nil || !strings.Contains(err.Error(), "WS_MESSAGE_RATE_LIMIT") {
		t.Errorf("got %v", err)
	}
}

func TestManualHasEverySetting(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testenv.Root(), "docs", "reference", "configuration.md"))
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range settingsOf(reflect.ValueOf(&Config{}).Elem(), "") {
		row := "| `" + s.name + "` |"
		if text := s.tag.Get("default"); text != "" {
			row += " `" + os.Expand(text, func(name string) string { return "~/" + baseDirs[name] }) + "` |"
		}
		if !strings.Contains(string(manual), row) {
			t.Errorf("no row starts %s", row)
		}
	}

	_, example, _ := strings.Cut(string(manual), "```toml")
	example, _, _ = strings.Cut(example, "```")
	src, _ := sources(t, example, nil)
	c := load(t, src)
	if !slices.Contains(c.Limits.Exempt, netip.MustParsePrefix("::1/128")) || c.Download.MaxSize != 20<<30 {
		t.Errorf("the example gave %+v", c)
	}
}

func FuzzParseFile(f *testing.F) {
	f.Add("[server]\nport = 1\nmrt_dirs = ['a']\n" +
		"[limits]\nexempt = '::1, \"10.0.0.0/8\"'\ndownload.max_size = 1e3")
	f.Fuzz(func(t *testing.T, text string) {
		l, err := parseFile("f", text)
		if err != nil {
			return
		}
		var c Config
		for _, s := range settingsOf(reflect.ValueOf(&c).Elem(), "") {
			e, ok := l[flatKey(s.name)]
			if !ok || s.set(e.value, filepath.Abs) != nil {
				continue
			}
			if s.field.CanInt() && s.tag.Get("min") != "" && s.field.Int() < 0 {
				t.Errorf("%s = %d", s.name, s.field.Int())
			}
		}
	})
}

func TestListsOfWordsAndPrefixesTakeSpaces(t *testing.T) {
	src, _ := sources(t, "", vars{
		"MONOCLE_IRR_SOURCES":        "RIPE RADB",
		"MONOCLE_IRR_SCOPE_PREFIXES": "192.0.2.0 255.255.255.0 ::1",
		"MONOCLE_RPKI_FROM":          "/my data/vrps.json",
	})
	cfg, err := Load(src)
	if err != nil {
		t.Fatal(err)
	}
	wantPrefixes := []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("::1/128")}
	if len(cfg.IRR.Sources) != 2 || !slices.Equal(cfg.IRR.ScopePrefixes, wantPrefixes) || len(cfg.RPKI.From) != 1 {
		t.Errorf("got %+v and %+v", cfg.IRR, cfg.RPKI)
	}
}

func TestNoDefaultIsPlainHTTP(t *testing.T) {
	for _, s := range settingsOf(reflect.ValueOf(new(Config)).Elem(), "") {
		if text := s.tag.Get("default"); strings.HasPrefix(text, "http:") || strings.HasPrefix(text, "ws:") {
			t.Errorf("%s is %s", s.name, text)
		}
	}
}
