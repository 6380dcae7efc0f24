package testenv

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
)

// A recorder notes how a test would have ended.
type recorder struct {
	testing.TB
	outcome string
}

func (r *recorder) Skipf(string, ...any)  { r.end("skipped") }
func (r *recorder) Fatalf(string, ...any) { r.end("failed") }

func (r *recorder) end(outcome string) {
	r.outcome = outcome
	runtime.Goexit()
}

func outcomeOf(t *testing.T, find func(testing.TB, string) string, name string) string {
	r := &recorder{TB: t, outcome: "found"}
	var test sync.WaitGroup
	test.Go(func() { find(r, name) })
	test.Wait()
	return r.outcome
}

func TestMissingDataFailsOnlyWhenRequired(t *testing.T) {
	if testing.Short() {
		t.Skip("skipped: Data finds nothing under -short")
	}
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "mrt"), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, "mrt", "bird-updates.mrt"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv(dataDirVariable, dir)
	t.Setenv("CI", "true")

	tests := []struct{ name, optional, required string }{
		{name: "mrt/bird-updates.mrt", optional: "found", required: "found"},
		{name: "mrt/quagga-updates.mrt", optional: "skipped", required: "failed"},
		{name: "mrt/unlisted.mrt", optional: "skipped", required: "failed"},
		{name: "mrt", optional: "skipped", required: "failed"},                  // it is incomplete
		{name: "irr/ripe-excerpt.db", optional: "skipped", required: "skipped"}, // it has no address
	}
	for _, test := range tests {
		for value, want := range map[string]string{"": test.optional, "1": test.required} {
			t.Setenv(requireDataVariable, value)
			if got := outcomeOf(t, Data, test.name); got != want {
				t.Errorf("%s with %s=%q: %s, want %s", test.name, requireDataVariable, value, got, want)
			}
		}
	}
}

func TestMissingProgramFailsOnlyWhenRequired(t *testing.T) {
	t.Setenv("CI", "true")
	for value, want := range map[string]string{"": "skipped", "1": "failed"} {
		t.Setenv(requireProgramsVariable, value)
		find := func(tb testing.TB, name string) string { return Program(tb, name) }
		if got := outcomeOf(t, find, "no-such-program"); got != want {
			t.Errorf("with %s=%q: %s, want %s", requireProgramsVariable, value, got, want)
		}
	}
}

func TestDataMatchesTheManifest(t *testing.T) {
	files, err := Manifest()
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		t.Run(file.Path, func(t *testing.T) {
			content, err := os.ReadFile(Data(t, file.Path))
			if err != nil {
				t.Fatal(err)
			}
			sum := fmt.Sprintf("%x", sha256.Sum256(content))
			if int64(len(content)) != file.Size || sum != file.SHA256 {
				t.Errorf("got %d bytes with SHA-256 %s, want %+v", len(content), sum, file)
			}
		})
	}
}
