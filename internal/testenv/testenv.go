// Package testenv finds what a test needs from outside the repository.
//
// A test that lacks its data or program is skipped, so that a fresh clone
// passes. MONOCLE_REQUIRE_DATA=1 and MONOCLE_REQUIRE_PROGRAMS=1 make it fail
// instead, so that nothing is skipped unseen.
package testenv

import (
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"
)

const (
	dataDirVariable         = "MONOCLE_TEST_DATA"
	requireDataVariable     = "MONOCLE_REQUIRE_DATA"
	requireProgramsVariable = "MONOCLE_REQUIRE_PROGRAMS"
)

// root is found before any test can change the working directory. The name of
// this source file would not do, because -trimpath removes its directory.
var root = findRoot()

func findRoot() string {
	start, _ := os.Getwd()
	for dir := start; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if exists(filepath.Join(dir, "go.mod")) {
			return dir
		}
	}
	return start
}

// Root returns the top directory of the repository.
func Root() string { return root }

// DataDir returns the directory of public routing data, which may not exist.
// It is MONOCLE_TEST_DATA if that is set, else ../shared/data if that exists,
// else .testdata in the checkout.
func DataDir() string {
	if dir := os.Getenv(dataDirVariable); dir != "" {
		return dir
	}
	if shared := filepath.Join(Root(), "..", "shared", "data"); exists(shared) {
		return shared
	}
	return DownloadDir()
}

// DownloadDir returns the directory that `task testdata` fills. Git ignores it.
func DownloadDir() string {
	return filepath.Join(Root(), ".testdata")
}

// Data returns the path of a file or directory of public data, such as
// "mrt/bird-updates.mrt". A directory must hold every file that the manifest
// lists directly in it.
//
// A file that cannot be downloaded is never required. Under -short, every test
// of public data is skipped.
func Data(tb testing.TB, name string) string {
	tb.Helper()
	if testing.Short() {
		tb.Skip("skipped: -short leaves out the public data")
	}
	files, err := Manifest()
	if err != nil {
		tb.Fatal(err)
	}

	for _, file := range files {
		needed := file.Path == name || path.Dir(file.Path) == name
		if !needed || exists(dataPath(file.Path)) {
			continue
		}
		if file.URL == "" {
			tb.Skipf("skipped: needs %s, which is derived from public data and cannot be downloaded", file.Path)
		}
		missingData(tb, file.Path)
	}
	if !exists(dataPath(name)) {
		missingData(tb, name)
	}
	return dataPath(name)
}

// Program returns the path of an outside program. It looks in dirs, if any are
// given, and then on PATH.
func Program(tb testing.TB, name string, dirs ...string) string {
	tb.Helper()
	for _, dir := range dirs {
		if program, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return program
		}
	}
	program, err := exec.LookPath(name)
	if err != nil {
		skipOrFail(tb, requireProgramsVariable, "the program "+name)
	}
	return program
}

// Race reports whether the race detector is on. It makes full-size data too
// slow, so the test command runs everything once more without it.
func Race() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func dataPath(name string) string {
	return filepath.Join(DataDir(), filepath.FromSlash(name))
}

func exists(name string) bool {
	_, err := os.Stat(name)
	return err == nil
}

func missingData(tb testing.TB, name string) {
	tb.Helper()
	skipOrFail(tb, requireDataVariable, "the public data file "+name+" (`tools/task testdata` downloads it)")
}

func skipOrFail(tb testing.TB, requireVariable, what string) {
	tb.Helper()
	if os.Getenv(requireVariable) == "1" {
		tb.Fatalf("%s is set, and this test needs %s", requireVariable, what)
	}
	tb.Skipf("skipped: needs %s", what)
}
