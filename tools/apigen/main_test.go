package main

import (
	"flag"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"

	"monocle/tools/apigen/contract"
)

var update = flag.Bool("update", false, "rewrite testdata/golden")

const goldenDir = "testdata/golden"

func mustGenerate(t *testing.T, root fs.FS) map[string][]byte {
	t.Helper()
	files, err := generate(root)
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func expectFresh(t *testing.T, dir string, files map[string][]byte, remedy string) {
	t.Helper()
	paths, err := stalePaths(os.DirFS(dir), files)
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range paths {
		old, _ := os.ReadFile(filepath.Join(dir, name))
		t.Errorf("%s is stale; %s\n%s", name, remedy, cmp.Diff(string(old), string(files[name])))
	}
}

func TestGolden(t *testing.T) {
	files := mustGenerate(t, os.DirFS("testdata"))
	if *update {
		if err := write(goldenDir, files); err != nil {
			t.Fatal(err)
		}
	}
	expectFresh(t, goldenDir, files, "run this test with -update")
}

func TestGoldenGoCompiles(t *testing.T) {
	build := exec.CommandContext(t.Context(), "go", "build", "./"+goldenDir+"/gen/api")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

func TestCommittedFilesAreFresh(t *testing.T) {
	const root = "../.."
	expectFresh(t, root, mustGenerate(t, os.DirFS(root)), "run `go generate`")
}

func TestRunUpdatesGeneratedFilesAndKeepsHandwrittenOnes(t *testing.T) {
	root := t.TempDir()
	if err := os.CopyFS(root, os.DirFS("testdata")); err != nil {
		t.Fatal(err)
	}
	before := map[string][]byte{
		"gen/api/gone.go":        []byte("// " + contract.Notice + "\npackage api\n"),
		"gen/api/route.go":       []byte("edited"),
		"docs/reference/mine.md": []byte("# Mine\n\n" + contract.Notice),
	}
	if err := write(root, before); err != nil {
		t.Fatal(err)
	}
	if err := run(root); err != nil {
		t.Fatal(err)
	}

	if _, err := os.Stat(filepath.Join(root, "gen/api/gone.go")); err == nil {
		t.Error("a generated file with no source was kept")
	}
	if _, err := os.Stat(filepath.Join(root, "docs/reference/mine.md")); err != nil {
		t.Errorf("a handwritten file was removed: %v", err)
	}
	got, _ := os.ReadFile(filepath.Join(root, "gen/api/route.go"))
	want, _ := os.ReadFile(filepath.Join(goldenDir, "gen/api/route.go"))
	if diff := cmp.Diff(string(want), string(got)); diff != "" {
		t.Errorf("an edited file was not restored:\n%s", diff)
	}
}
