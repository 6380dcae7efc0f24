package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAGuessedCodePageIsNamedOnlyIfItChangesAValue(t *testing.T) {
	for content, want := range map[string]string{
		"data_dir = '/srv/\xe4\xe0\xed\xed\xfb\xe5'\n": "data_dir: ",
		"# caf\xe9\ndata_dir = '/srv/data'\n":          "",
		"data_dir = '/srv/данные'\n":                   "",
	} {
		path := filepath.Join(t.TempDir(), "monocle.toml")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		cfg, err := Load(Sources{File: path, Flags: map[string]string{"cache_dir": t.TempDir()}})
		if err != nil {
			t.Fatal(err)
		}
		got := strings.Join(cfg.Warnings(), "\n")
		if (got == "") != (want == "") || !strings.Contains(got, want) {
			t.Errorf("%q: got the warnings %q", content, got)
		}
	}
}
