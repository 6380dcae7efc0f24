// Apigen generates everything that can be derived from the schemas in api/. It is
// run by `go generate` in the root of the repository.
package main

import (
	"fmt"
	"io/fs"
	"os"
	"path"

	"monocle/tools/apigen/catalog"
	"monocle/tools/apigen/contract"
	"monocle/tools/apigen/golang"
	"monocle/tools/apigen/markdown"
	"monocle/tools/apigen/python"
	"monocle/tools/apigen/typescript"
)

// targets pairs each emitter with the directory that its files go in.
var targets = []struct {
	dir  string
	emit func(*contract.Contract) (map[string][]byte, error)
}{
	{"gen/api", golang.Emit},
	{"gen/api", catalog.Emit},
	{"clients/python/src/monocle", python.Emit},
	{"clients/typescript/src/gen", typescript.Emit},
	{"docs/reference", markdown.Emit},
}

func main() {
	if err := run("."); err != nil {
		fmt.Fprintln(os.Stderr, "apigen:", err)
		os.Exit(1)
	}
}

func run(root string) error {
	files, err := generate(os.DirFS(root))
	if err != nil {
		return err
	}
	return write(root, files)
}

// generate returns every generated file by its path below root.
func generate(root fs.FS) (map[string][]byte, error) {
	c, err := contract.Load(root)
	if err != nil {
		return nil, err
	}
	files := map[string][]byte{}
	for _, target := range targets {
		emitted, err := target.emit(c)
		if err != nil {
			return nil, err
		}
		for name, content := range emitted {
			files[path.Join(target.dir, name)] = content
		}
	}
	return files, nil
}
