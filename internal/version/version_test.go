package version

import (
	"runtime/debug"
	"strconv"
	"testing"
)

func TestNumber(t *testing.T) {
	const commit = "0123456789abcdef0123456789abcdef01234567"
	tests := []struct {
		name          string
		moduleVersion string
		commit        string
		dirty         bool
		override      string
		want          string
	}{
		{name: "nothing recorded", moduleVersion: "(devel)", want: "0.1.0+unknown"},
		{
			name:          "untagged commit",
			moduleVersion: "v0.0.0-20240101000000-0123456789ab",
			commit:        commit,
			want:          "0.1.0+0123456789ab",
		},
		{name: "another commit", commit: "f" + commit[1:], want: "0.1.0+f123456789ab"},
		{name: "tag", moduleVersion: "v1.2.3", commit: commit, want: "1.2.3+0123456789ab"},
		{
			name:          "uncommitted changes",
			moduleVersion: "v1.2.3+dirty",
			commit:        commit,
			dirty:         true,
			want:          "1.2.3+0123456789ab.dirty",
		},
		{name: "override", moduleVersion: "v1.2.3", commit: commit, override: "v2.0.0", want: "2.0.0+0123456789ab"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			info := &debug.BuildInfo{
				Main: debug.Module{Version: test.moduleVersion},
				Settings: []debug.BuildSetting{
					{Key: "vcs.revision", Value: test.commit},
					{Key: "vcs.modified", Value: strconv.FormatBool(test.dirty)},
				},
			}
			if got := parseBuild(info).number(test.override); got != test.want {
				t.Errorf("got %s, want %s", got, test.want)
			}
		})
	}
}
