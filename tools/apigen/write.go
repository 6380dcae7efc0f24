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

// write makes the tree below root match files. It does not touch a file that is up to date.
func write(root string, files map[string][]byte) error {
	paths, err := stalePaths(os.DirFS(root), files)
	if err != nil {
		return err
	}
	for _, name := range paths {
		target := filepath.Join(root, filepath.FromSlash(name))
		content, wanted := files[name]
		if !wanted {
			if err := os.Remove(target); err != nil {
				return err
			}
			continue
		}
		if err := os.MkdirAll(filepath.Dir(target), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(target, content, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// stalePaths returns the paths that are missing from root, differ from files, or
// were generated from a source that is gone.
func stalePaths(root fs.FS, files map[string][]byte) ([]string, error) {
	var paths []string
	for name, content := range files {
		existing, err := fs.ReadFile(root, name)
		if err != nil || !bytes.Equal(existing, content) {
			paths = append(paths, name)
		}
	}
	for _, target := range targets {
		generated, err := generatedFilesIn(root, target.dir)
		if err != nil {
			return nil, err
		}
		for _, name := range generated {
			if _, wanted := files[name]; !wanted {
				paths = append(paths, name)
			}
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths), nil
}

// generatedFilesIn returns the paths of the files in dir whose first line holds contract.Notice.
func generatedFilesIn(root fs.FS, dir string) ([]string, error) {
	entries, err := fs.ReadDir(root, dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var paths []string
	for _, entry := range entries {
		if !entry.Type().IsRegular() {
			continue
		}
		name := path.Join(dir, entry.Name())
		content, err := fs.ReadFile(root, name)
		if err != nil {
			return nil, err
		}
		firstLine, _, _ := bytes.Cut(content, []byte("\n"))
		if bytes.Contains(firstLine, []byte(contract.Notice)) {
			paths = append(paths, name)
		}
	}
	return paths, nil
}
