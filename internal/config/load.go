package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"monocle/internal/text/nearest"
)

// Sources are the places that Load reads.
type Sources struct {
	// File is the path of a TOML file, which must exist. If it is empty,
	// MONOCLE_CONFIG names the file, or else the default one is read if present.
	File string
	// Env looks up a variable, as os.LookupEnv does. Nil is an empty environment.
	Env func(string) (string, bool)
	// Flags holds the flags that the user gave, by setting name, such as
	// "server.port". List makes the value of a list.
	Flags map[string]string
}

// A layer is what one source says, by flat key.
type layer map[string]entry

type entry struct {
	value
	key     string // as the user wrote it
	origin  string // see Setting.Origin
	dir     string // what a relative path is relative to
	warning string // why the value may not be what the user meant
}

func (e entry) wrap(err error) error {
	if e.key == e.origin {
		return fmt.Errorf("%s: %w", e.key, err)
	}
	return fmt.Errorf("%s: %s: %w", e.origin, e.key, err)
}

// Load returns the settings that the sources give, or all that is wrong with them.
func Load(src Sources) (*Config, error) {
	c := &Config{origins: map[string]string{}}
	settings := settingsOf(reflect.ValueOf(c).Elem(), "")

	file, err := src.fileLayer()
	if err != nil {
		return nil, err
	}
	flags := src.flagLayer()
	settings = append(settings, c.IRR.sourceSettings(flags, file)...)
	settings = append(settings, c.destinationSettings(flags, file)...)
	// In order of precedence.
	layers := []layer{flags, src.envLayer(settings), file, src.defaultLayer(settings)}

	var errs []error
	for _, l := range layers {
		errs = append(errs, l.unknownKeys(settings)...)
	}
	for _, s := range settings {
		e, ok := lookup(layers, flatKey(s.name))
		if !ok {
			c.origins[s.name] = "default"
			continue
		}
		c.origins[s.name] = e.origin
		if e.warning != "" {
			c.warnings = append(c.warnings, e.wrap(errors.New(e.warning)).Error())
		}
		resolve := func(path string) (string, error) { return src.resolve(e.dir, path) }
		if err := s.set(e.value, resolve); err != nil {
			if s.tag.Get("secret") != "" { // The error may quote the value.
				err = errors.New("takes text in quotes; in a variable, a list's items are separated by commas")
			}
			errs = append(errs, e.wrap(err))
		}
	}

	errs = append(errs, c.checkAccess(), c.checkNotify(), c.BMP.check())
	if c.Auth.OIDC.Issuer != "" && c.origins["auth.required"] == "default" {
		c.Auth.Required = true
	}
	if e, ok := lookup(layers, rustAuthKey); ok && !c.Auth.Required {
		errs = append(errs, refuseAuth(e))
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return c, nil
}

// Warnings returns the doubts about settings that were loaded all the same.
func (c *Config) Warnings() []string { return c.warnings }

// IsSet reports whether a flag, the environment or the file gave the named setting.
func (c *Config) IsSet(name string) bool {
	origin, known := c.origins[name]
	return known && origin != "default"
}

// IsFlag reports whether a flag gave the named setting.
func (c *Config) IsFlag(name string) bool { return c.origins[name] == "flag" }

// lookup returns the entry for key from the first layer that has one.
func lookup(layers []layer, key string) (entry, bool) {
	for _, l := range layers {
		if e, ok := l[key]; ok {
			return e, true
		}
	}
	return entry{}, false
}

func (l layer) unknownKeys(settings []setting) []error {
	unknown := maps.Clone(l)
	for _, s := range settings {
		delete(unknown, flatKey(s.name))
	}
	var errs []error
	for _, key := range slices.Sorted(maps.Keys(unknown)) {
		if !slices.Contains(rustKeys, key) {
			err := fmt.Errorf("unknown setting; did you mean %s?", closestSetting(key, settings))
			errs = append(errs, l[key].wrap(err))
		}
	}
	return errs
}

// closestSetting returns the name of the setting most like key, which may be
// misspelt or in the wrong table.
func closestSetting(key string, settings []setting) string {
	names := map[string]string{} // by flat key, and by key within a table
	for _, s := range settings {
		leaf := s.name[strings.LastIndex(s.name, ".")+1:]
		if strings.HasSuffix(key, "_"+leaf) {
			return s.name
		}
		names[flatKey(s.name)] = s.name
		names[leaf] = s.name
	}
	return names[nearest.Name(key, maps.Keys(names))]
}

func (src Sources) flagLayer() layer {
	l := layer{}
	for name, text := range src.Flags {
		l[flatKey(name)] = entry{value: value{text: text}, key: name, origin: "flag"}
	}
	return l
}

// envAliases are the variables that another protocol's spec names for some settings.
// Where both are set, the MONOCLE_ variable holds.
var envAliases = map[string]string{
	"limits.pkgid_connections":         "WS_MAX_CONNECTIONS_PER_USER",
	"limits.pkgid_messages_per_minute": "WS_MESSAGE_RATE_LIMIT",
}

func (src Sources) envLayer(settings []setting) layer {
	names := []string{rustAuthKey}
	for _, s := range settings {
		names = append(names, s.name)
	}
	l := layer{}
	for _, name := range names {
		variable := envName(name)
		if alias, ok := envAliases[name]; ok && src.getenv(variable) == "" {
			variable = alias
		}
		if text := src.getenv(variable); text != "" {
			l[flatKey(name)] = entry{value: value{text: text}, key: variable, origin: variable}
		}
	}
	return l
}

func (src Sources) fileLayer() (layer, error) {
	path := cmp.Or(src.File, src.getenv("MONOCLE_CONFIG"))
	named := path != ""
	if !named {
		path = filepath.Join(src.baseDir("XDG_CONFIG_HOME"), "monocle", "monocle.toml")
	}
	path, err := src.resolve("", path)
	if err != nil {
		return nil, err
	}
	l, err := readFile(path)
	if !named && errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return l, err
}

func (src Sources) defaultLayer(settings []setting) layer {
	l := layer{}
	for _, s := range settings {
		if text, ok := s.tag.Lookup("default"); ok {
			expanded := os.Expand(text, src.baseDir)
			l[flatKey(s.name)] = entry{value: value{text: expanded}, key: s.name, origin: "default"}
		}
	}
	return l
}

// getenv treats an empty variable as unset, as shells and unit files expect.
func (src Sources) getenv(name string) string {
	if src.Env == nil {
		return ""
	}
	text, _ := src.Env(name)
	return strings.TrimSpace(text)
}
