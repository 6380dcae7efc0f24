package config

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"time"

	"monocle/internal/text/lazyregexp"
)

// Destination is a [notify.NAME] table. The tag "for" lists the kinds that a setting applies to.
type Destination struct {
	Kind        string        `key:"kind" oneof:"webhook slack telegram email alertmanager syslog"`
	URL         string        `key:"url" secret:"url"`
	URLFile     string        `key:"url_file" kind:"path"`
	MinSeverity string        `key:"min_severity" default:"warning" oneof:"info warning critical"`
	Default     bool          `key:"default" default:"true"`
	Timeout     time.Duration `key:"timeout" default:"15" min:"1ms" max:"10m"`
	Interval    time.Duration `key:"interval" default:"15" min:"0" max:"1h" for:"webhook slack telegram email syslog"`

	Headers      []string `key:"headers" secret:"all" for:"webhook slack telegram alertmanager"`
	HeadersFile  string   `key:"headers_file" kind:"path" for:"webhook slack telegram alertmanager"`
	Secret       string   `key:"secret" secret:"all" for:"webhook"`
	SecretFile   string   `key:"secret_file" kind:"path" for:"webhook"`
	Template     string   `key:"template" secret:"all" for:"webhook"`
	TemplateFile string   `key:"template_file" kind:"path" for:"webhook"`
	ContentType  string   `key:"content_type" for:"webhook"`

	From         string   `key:"from" for:"email"`
	To           []string `key:"to" for:"email telegram"`
	Password     string   `key:"password" secret:"all" for:"email"`
	PasswordFile string   `key:"password_file" kind:"path" for:"email"`
	StartTLS     string   `key:"starttls" default:"auto" oneof:"auto required off" for:"email"`

	Facility string `key:"facility" default:"daemon" for:"syslog"`
}

var destinationName = lazyregexp.New(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

// destinationSettings makes a table for each destination that the layers name, and
// returns the settings in those.
func (c *Config) destinationSettings(layers ...layer) (all []setting) {
	c.Notify = map[string]*Destination{}
	for _, l := range layers {
		for _, e := range l {
			if path := strings.Split(e.key, "."); len(path) == 3 && strings.EqualFold(path[0], "notify") {
				c.Notify[path[1]] = new(Destination)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Notify)) {
		all = append(all, c.settingsOfDestination(name)...)
	}
	return all
}

func (c *Config) settingsOfDestination(name string) []setting {
	return settingsOf(reflect.ValueOf(c.Notify[name]).Elem(), "notify."+name+".")
}

// appliesTo reports whether a destination of this kind uses the setting.
func (s setting) appliesTo(kind string) bool {
	kinds, limited := s.tag.Lookup("for")
	return !limited || slices.Contains(strings.Fields(kinds), kind)
}

// checkNotify refuses settings that would do nothing. A server checks the rest, because
// the secrets may be in an environment or in files that only it has.
func (c *Config) checkNotify() error {
	var errs []error
	if text := c.Server.PublicURL; text != "" {
		u, err := url.Parse(text)
		isWeb := err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != ""
		if !isWeb || strings.ContainsAny(text, "?#@") {
			errs = append(errs, errors.New("server.public_url: expected a URL such as https://monocle.example.net"))
		}
	}

	byFlatKey := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(c.Notify)) {
		if !destinationName().MatchString(name) {
			errs = append(errs, fmt.Errorf("notify.%q: a name is up to 64 letters, digits, - and _", name))
		}
		if other, ok := byFlatKey[flatKey(name)]; ok {
			errs = append(errs, fmt.Errorf("notify.%s and notify.%s are too much alike; rename one", other, name))
		}
		byFlatKey[flatKey(name)] = name

		kind := c.Notify[name].Kind
		if !c.IsSet("notify." + name + ".kind") {
			errs = append(errs, fmt.Errorf("notify.%s.kind is missing", name))
		}
		for _, s := range c.settingsOfDestination(name) {
			if kind != "" && c.IsSet(s.name) && !s.appliesTo(kind) {
				errs = append(errs, fmt.Errorf("%s has no meaning for the kind %s", s.name, kind))
			}
		}
	}
	return errors.Join(errs...)
}

// headersAsList returns a destination's headers, if they are written as a table, as the
// list that they are kept in. It returns any other value of the file as it is.
func headersAsList(key string, value any) any {
	path := strings.Split(strings.ToLower(key), ".")
	table, isTable := value.(map[string]any)
	if !isTable || len(path) != 3 || path[0] != "notify" || path[2] != "headers" {
		return value
	}
	var lines []any
	for _, name := range slices.Sorted(maps.Keys(table)) {
		lines = append(lines, fmt.Sprintf("%s: %v", name, table[name]))
	}
	return lines
}

// hidden is shown in place of a secret.
const hidden = "(hidden)"

// HostOnly returns the scheme, host and port of a URL whose other parts are secret.
func HostOnly(text string) string {
	if text == "" {
		return ""
	}
	u, err := url.Parse(text)
	// With a bare / ? or # in a password, what comes before it is taken for the host and port.
	if err != nil || u.Host == "" || u.User == nil && strings.Contains(text, "@") {
		return hidden
	}
	return u.Scheme + "://" + u.Host
}
