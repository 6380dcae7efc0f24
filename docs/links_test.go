package docs_test

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	codeBlock   = regexp.MustCompile("(?ms)^ *```.*?^ *```$")
	codeSpan    = regexp.MustCompile("`[^`\n]*`")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN_ -]`)
)

func TestLinksResolve(t *testing.T) {
	for _, problem := range brokenLinks(t, os.DirFS("..")) {
		t.Error(problem)
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	root := fstest.MapFS{
		"a.md":     {Data: []byte("# A\n[1](dir/b.md#the-pkg_id-list) [2](gone.md) [3](#a) `[4](code.md)`\n")},
		"dir/b.md": {Data: []byte("## The `pkg_id` list?\n[5](../a.md#gone) [6](https://example.net/)\n")},
	}
	want := []string{"a.md: gone.md does not exist", "dir/b.md: ../a.md#gone names no heading"}
	if got := brokenLinks(t, root); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEveryPageIsListed(t *testing.T) {
	manual := os.DirFS(".")
	listed := links(readProse(t, manual, "README.md"))
	for _, page := range markdownFiles(t, manual) {
		if page != "README.md" && !slices.Contains(listed, page) {
			t.Errorf("docs/README.md does not list %s", page)
		}
	}
}

func brokenLinks(t *testing.T, root fs.FS) []string {
	t.Helper()
	pages := markdownFiles(t, root)
	anchorsByPage := map[string][]string{}
	for _, page := range pages {
		anchorsByPage[page] = anchors(readProse(t, root, page))
	}

	var problems []string
	for _, page := range pages {
		for _, target := range links(readProse(t, root, page)) {
			if strings.Contains(target, "://") {
				continue
			}
			relative, anchor, _ := strings.Cut(target, "#")
			file := page
			if relative != "" {
				file = path.Join(path.Dir(page), relative)
			}

			if _, err := fs.Stat(root, file); err != nil {
				problems = append(problems, fmt.Sprintf("%s: %s does not exist", page, target))
			} else if anchor != "" && !slices.Contains(anchorsByPage[file], anchor) {
				problems = append(problems, fmt.Sprintf("%s: %s names no heading", page, target))
			}
		}
	}
	return problems
}

// markdownFiles returns the project's own pages, without those of its dependencies and test fixtures.
func markdownFiles(t *testing.T, root fs.FS) []string {
	t.Helper()
	var pages []string
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		base := path.Base(name)
		hidden := strings.HasPrefix(base, ".") && base != "." && base != ".github"
		if entry.IsDir() && (hidden || base == "node_modules" || base == "testdata") {
			return fs.SkipDir
		}
		if path.Ext(name) == ".md" {
			pages = append(pages, name)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return pages
}

// readProse returns a page without its code blocks.
func readProse(t *testing.T, root fs.FS, page string) string {
	t.Helper()
	text, err := fs.ReadFile(root, page)
	if err != nil {
		t.Fatal(err)
	}
	return codeBlock.ReplaceAllString(string(text), "")
}

func links(prose string) []string {
	var targets []string
	for _, match := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(prose, ""), -1) {
		targets = append(targets, match[1])
	}
	return targets
}

// anchors returns the anchors that GitHub gives to a page's headings.
func anchors(prose string) []string {
	var names []string
	for _, match := range heading.FindAllStringSubmatch(prose, -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(match[1]), "")
		names = append(names, strings.ReplaceAll(words, " ", "-"))
	}
	return names
}
