package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestDestinationsHideTheirSecrets(t *testing.T) {
	const file = `
[notify.on-call]
kind = "webhook"
template = '{"token": "SECRET"}'
headers = {Authorization = "Bearer SECRET"}
[notify.mail]
kind = "email"
url = "smtp://user:12/SECRET@example.net"
password = "SECRET"
`
	const url = "https://u:SECRET@example.net/SECRET?SECRET"
	src, _ := sources(t, file, map[string]string{"MONOCLE_NOTIFY_ON_CALL_URL": url})
	c := load(t, src)
	d := c.Notify["on-call"]
	if d.URL != url || !slices.Equal(d.Headers, []string{"Authorization: Bearer SECRET"}) || !d.Default {
		t.Errorf("got %+v", d)
	}
	shown := fmt.Sprint(c.Settings())
	_, shown, _ = strings.Cut(shown, "notify.")
	if strings.Contains(shown, "SECRET") || strings.Contains(shown, ":12") ||
		!strings.Contains(shown, "[https://example.net]") {
		t.Errorf("the settings are shown as %s", shown)
	}
}

func TestMistakesInDestinationsAreNamed(t *testing.T) {
	for file, want := range map[string]string{
		"[notify.a]\nurl = 'x'":                            "notify.a.kind is missing",
		"[notify.a]\nkind = 'slack'\nsecret = 'x'":         "notify.a.secret has no meaning for the kind slack",
		"[notify.a]\nkind = 'email'\npassword = 987654321": "notify.a.password: takes text in quotes",
		"[notify.'../a']\nkind = 'slack'":                  "unknown setting",
		"[notify.'a/b']\nkind = 'slack'":                   "a name is up to 64",
		"[server]\npublic_url = 'example.net'":             "server.public_url: expected a URL",
	} {
		src, _ := sources(t, file, nil)
		_, err := Load(src)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "987654321") {
			t.Errorf("%q gave %v, want %q", file, err, want)
		}
	}
}
