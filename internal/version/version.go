// Package version identifies this build of Monocle.
package version

import (
	"cmp"
	"regexp"
	"runtime/debug"
	"strings"
)

// defaultRelease is the release number of a commit that has no tag.
const defaultRelease = "0.1.0"

const unknown = "unknown"

// releaseOverride replaces the release number. tools/release sets it with -ldflags -X.
var releaseOverride string

// releaseTag matches a tag such as v1.2.3, but not the pseudo-version that Go
// gives to an untagged commit.
var releaseTag = regexp.MustCompile(`^v(\d+\.\d+\.\d+)(\+dirty)?$`)

var current = readBuild()

// Number is this build's semantic version: the release number, then the commit
// as build metadata, as in "0.1.0+5ef51dc0a1b2". It ends in ".dirty" if there
// were uncommitted changes. A search and its workers compare it, so it must
// differ between commits.
//
// Go records no commit under `go run`, or outside a Git checkout. The number
// then ends in "+unknown".
var Number = current.number(releaseOverride)

// Commit returns the commit that the binary was built from and its time, each
// "unknown" if the build did not record it.
func Commit() (sha, timestamp string) {
	return cmp.Or(current.commit, unknown), cmp.Or(current.commitTime, unknown)
}

// A build is what the Go toolchain recorded about the source. A field that it
// did not record is empty.
type build struct {
	release    string // from the commit's tag
	commit     string
	commitTime string
	dirty      bool
}

func readBuild() build {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return build{}
	}
	return parseBuild(info)
}

func parseBuild(info *debug.BuildInfo) build {
	var b build
	if match := releaseTag.FindStringSubmatch(info.Main.Version); match != nil {
		b.release = match[1]
	}
	for _, setting := range info.Settings {
		switch setting.Key {
		case "vcs.revision":
			b.commit = setting.Value
		case "vcs.time":
			b.commitTime = setting.Value
		case "vcs.modified":
			b.dirty = setting.Value == "true"
		}
	}
	return b
}

func (b build) number(override string) string {
	const shortCommitLength = 12

	release := cmp.Or(strings.TrimPrefix(override, "v"), b.release, defaultRelease)
	commit := cmp.Or(b.commit, unknown)
	number := release + "+" + commit[:min(len(commit), shortCommitLength)]
	if b.dirty {
		number += ".dirty"
	}
	return number
}
