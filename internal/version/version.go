// Package version says which Monocle this is.
package version

import "runtime/debug"

// Number is this release's version.
const Number = "0.1.0"

// Commit returns the commit that the binary was built from and its time, each
// "unknown" if the build did not record it.
func Commit() (sha, timestamp string) {
	sha, timestamp = "unknown", "unknown"
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			switch s.Key {
			case "vcs.revision":
				sha = s.Value
			case "vcs.time":
				timestamp = s.Value
			}
		}
	}
	return sha, timestamp
}
