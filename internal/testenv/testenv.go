// Package testenv finds what a test needs from outside the repository.
//
// A test that lacks its data or program is skipped, so that a fresh clone
// passes. Under CI=true it fails instead, so that nothing is skipped unseen.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
)

// Root returns the top directory of the repository.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..")
}

// DataDir returns the directory of public routing data, which may not exist.
func DataDir() string {
	if dir := os.Getenv("MONOCLE_TEST_DATA"); dir != "" {
		return dir
	}
	return filepath.Join(Root(), "..", "shared", "data")
}

// Data returns the path of a file or directory of public data, such as
// "mrt/bird-updates.mrt".
func Data(tb testing.TB, name string) string {
	tb.Helper()
	path := filepath.Join(DataDir(), filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		missing(tb, "public data file "+name+" (MONOCLE_TEST_DATA names its directory)")
	}
	return path
}

// Program returns the path of an outside program.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		missing(tb, "program "+name)
	}
	return path
}

func missing(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatalf("CI needs the %s", what)
	}
	tb.Skipf("skipped: needs the %s", what)
}

// Race reports whether the race detector is on. It makes full-size data too
// slow, so the test command runs everything once more without it.
func Race() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
