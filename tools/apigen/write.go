package main

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"monocle/tools/apigen/contract"
)

// write makes the tree match files, and leaves alone those that already do.
func write(root string, files map[string][]byte) error {
	paths, err := stale(os.DirFS(root), files)
	if err != nil {
		return err
	}
	for _, name := range paths {
		target := filepath.Join(root, filepath.FromSlash(name))
		if content, wanted := files[name]; wanted {
			err = errors.Join(os.MkdirAll(filepath.Dir(target), 0o755), os.WriteFile(target, content, 0o644))
		} else {
			err = os.Remove(target)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// stale returns the paths that are missing from root, differ from files, or
// were generated from a source that is gone.
func stale(root fs.FS, files map[string][]byte) ([]string, error) {
	var paths []string
	for name, content := range files {
		if old, err := fs.ReadFile(root, name); err != nil || !bytes.Equal(old, content) {
			paths = append(paths, name)
		}
	}
	for _, target := range targets {
		entries, err := fs.ReadDir(root, target.dir)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		for _, entry := range entries {
			name := path.Join(target.dir, entry.Name())
			if _, wanted := files[name]; wanted || !entry.Type().IsRegular() {
				continue
			}
			old, err := fs.ReadFile(root, name)
			if err != nil {
				return nil, err
			}
			if first, _, _ := bytes.Cut(old, []byte("\n")); bytes.Contains(first, []byte(contract.Notice)) {
				paths = append(paths, name)
			}
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths), nil
}
