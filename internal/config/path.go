package config

import (
	"errors"
	"os"
	"os/user"
	"path/filepath"
)

// baseDirs are the XDG Base Directory defaults, under the home directory.
var baseDirs = map[string]string{
	"XDG_CONFIG_HOME": ".config",
	"XDG_DATA_HOME":   ".local/share",
	"XDG_CACHE_HOME":  ".cache",
}

// baseDir returns the directory that an XDG variable stands for. A relative
// path is ignored, as the specification requires.
func (src Sources) baseDir(variable string) string {
	if dir := src.getenv(variable); filepath.IsAbs(dir) {
		return dir
	}
	return filepath.Join(src.home(), baseDirs[variable])
}

// home returns the user's home directory. An account with none, as in a bare
// container, gets the working directory.
func (src Sources) home() string {
	for _, variable := range []string{"HOME", "USERPROFILE"} {
		if dir := src.getenv(variable); dir != "" {
			return dir
		}
	}
	if u, err := user.Current(); err == nil && u.HomeDir != "" {
		return u.HomeDir
	}
	return "."
}

// resolve expands a leading ~ and anchors a relative path at dir.
func (src Sources) resolve(dir, path string) (string, error) {
	switch {
	case path == "":
		return "", errors.New("the path is empty")
	case path == "~" || (path[0] == '~' && os.IsPathSeparator(path[1])):
		return filepath.Join(src.home(), path[1:]), nil
	case filepath.IsAbs(path):
		return filepath.Clean(path), nil
	}
	return filepath.Join(dir, path), nil
}
