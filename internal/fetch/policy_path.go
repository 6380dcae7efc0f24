package fetch

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// An allowedDir has two absolute names, either of which a client may use.
type allowedDir struct {
	given string
	real  string // with symbolic links resolved
}

func parseDir(path string) (allowedDir, error) {
	given, err := filepath.Abs(path)
	if err != nil {
		return allowedDir{}, fmt.Errorf("--mrt-dir: %w", err)
	}
	info, err := os.Stat(given)
	if err != nil {
		return allowedDir{}, fmt.Errorf("--mrt-dir: %w", pathError(path, err))
	}
	if !info.IsDir() {
		return allowedDir{}, fmt.Errorf("--mrt-dir: %q is not a directory", path)
	}
	resolved, err := filepath.EvalSymlinks(given)
	if err != nil {
		return allowedDir{}, fmt.Errorf("--mrt-dir: %w", err)
	}
	return allowedDir{given: given, real: resolved}, nil
}

// relativeTo returns path relative to dir, and whether it lies inside dir. It
// looks only at the text and follows no links.
func relativeTo(dir, path string) (string, bool) {
	rel, err := filepath.Rel(dir, path)
	return rel, err == nil && filepath.IsLocal(rel)
}

// locate is relativeTo for a client's path, which may be relative or use either of d's names.
func (d allowedDir) locate(path string) (string, bool) {
	if !filepath.IsAbs(path) {
		return filepath.Clean(path), filepath.IsLocal(path)
	}
	if rel, ok := relativeTo(d.given, path); ok {
		return rel, true
	}
	return relativeTo(d.real, path)
}

// openPath opens a client's path in the first directory that has it. Every path
// outside the directories gets the same error, whether or not it exists.
func (p *Policy) openPath(path string) (input, error) {
	if len(p.dirs) == 0 {
		return nil, fmt.Errorf(
			"%w: this server reads no local files; give a URL, or start it with --mrt-dir", ErrDenied)
	}

	var missing, escapes bool
	for _, dir := range p.dirs {
		rel, ok := dir.locate(path)
		if !ok {
			continue
		}
		if root, target, ok := p.resolve(filepath.Join(dir.real, rel)); ok {
			return openRegular(root, target, path)
		}
		if absentFrom(dir.real, rel) {
			missing = true
		} else {
			escapes = true
		}
	}
	if missing && !escapes {
		return nil, fmt.Errorf("file %q %w in the server's --mrt-dir", path, ErrNotFound)
	}
	return nil, fmt.Errorf(
		"%w: %q is outside the directories that this server reads; start it with --mrt-dir to add one",
		ErrDenied, path)
}

// resolve follows links, and says which allowed directory they end in. os.Root
// alone would refuse an absolute link, or one into another allowed directory.
func (p *Policy) resolve(path string) (dir, rel string, ok bool) {
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return "", "", false
	}
	for _, d := range p.dirs {
		if rel, ok := relativeTo(d.real, target); ok {
			return d.real, rel, true
		}
	}
	return "", "", false
}

// absentFrom reports whether rel is known not to exist, judging only by what is inside dir.
func absentFrom(dir, rel string) bool {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return isAbsent(err)
	}
	defer root.Close()
	_, err = root.Stat(rel)
	return isAbsent(err)
}

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// openRegular opens through os.Root, so that a link swapped in since resolve
// cannot lead out, and without blocking, so that a FIFO cannot hang it.
func openRegular(dir, rel, asked string) (input, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, pathError(asked, err)
	}
	defer root.Close()
	f, err := root.OpenFile(rel, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, pathError(asked, err)
	}
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() {
		f.Close()
		return nil, fmt.Errorf("%w: %q is not a regular file", ErrDenied, asked)
	}
	return localInput{ReadCloser: f, length: info.Size()}, nil
}
