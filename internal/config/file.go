package config

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"

	"monocle/internal/text/charset"
)

// maxFileSize also bounds how deeply a file can nest.
const maxFileSize = 64 << 10

func readFile(path string) (layer, error) {
	text, codePageWarning, err := charset.ReadFile(path, maxFileSize)
	if err != nil {
		return nil, fmt.Errorf("reading the configuration: %w", err)
	}
	l, err := parseFile(path, string(text))
	if err != nil {
		return nil, err
	}
	// A guessed code page matters only to a value that is not ASCII, such as a path.
	for key, e := range l {
		if strings.ContainsFunc(fmt.Sprint(e.value), func(r rune) bool { return r > unicode.MaxASCII }) {
			e.warning = codePageWarning
			l[key] = e
		}
	}
	return l, nil
}

func parseFile(path, text string) (layer, error) {
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
	var table map[string]any
	if err := toml.Unmarshal([]byte(text), &table); err != nil {
		return nil, syntaxError(path, text, err)
	}
	l := layer{}
	if err := l.add(path, "", table); err != nil {
		return nil, err
	}
	return l, nil
}

func syntaxError(path, text string, err error) error {
	reason := strings.TrimPrefix(err.Error(), "toml: ")
	at, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: not valid TOML: %s", path, reason)
	}
	row, column := at.Position()
	if lines := strings.Split(text, "\n"); row >= 1 && row <= len(lines) {
		reason += hint(lines[row-1])
	}
	return fmt.Errorf("%s:%d:%d: not valid TOML: %s", path, row, column, reason)
}

// hint names the most likely mistake in a line that TOML refused. The line itself is
// not shown, since it may hold a secret.
func hint(line string) string {
	switch {
	case strings.HasPrefix(line, "```"):
		return "; remove the Markdown fence"
	case strings.ContainsAny(line, "“”‘’"):
		return "; use straight quotes"
	case strings.Contains(line, "\u00a0"):
		return "; the line has a no-break space"
	case strings.Contains(line, `\`):
		return "; put a path with backslashes in single quotes"
	case strings.Contains(line, "=") && !strings.ContainsAny(line, `"'`):
		return "; text needs quotes, and a number has no separators"
	}
	return ""
}

// add flattens a table of the file at path into l.
func (l layer) add(path, prefix string, table map[string]any) error {
	for _, key := range slices.Sorted(maps.Keys(table)) {
		e := entry{key: prefix + key, origin: path, dir: filepath.Dir(path)}
		switch v := headersAsList(e.key, table[key]).(type) {
		case map[string]any:
			if err := l.add(path, e.key+".", v); err != nil {
				return err
			}
			continue
		case []any:
			e.isList = true
			for _, item := range v {
				text, ok := item.(string)
				if !ok {
					return e.wrap(errors.New("a list holds only text in quotes"))
				}
				e.items = append(e.items, text)
			}
		case string:
			e.text = v
		case float64:
			e.text = strconv.FormatFloat(v, 'f', -1, 64)
			e.unquoted = true
		default:
			e.text = fmt.Sprint(v)
			e.unquoted = true
		}
		if other, ok := l[flatKey(e.key)]; ok {
			return e.wrap(fmt.Errorf("is also set as %s; keep one", other.key))
		}
		l[flatKey(e.key)] = e
	}
	return nil
}
