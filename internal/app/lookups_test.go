package app_test

import (
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

func TestTimeParse(t *testing.T) {
	c := apptest.Start(t, nil).Dial()
	parse := func(params string, args ...any) api.TimeParseResult {
		return apptest.Result[api.TimeParseResult](c.Call("time.parse", params, args...))
	}

	r := parse(`{"times":[1697043600,"2023-10-11T02:00:00+02:00"]}`).Results
	if len(r) != 2 {
		t.Fatalf("got %+v", r)
	}
	if r[0].RFC3339 != "2023-10-11T17:00:00+00:00" || !strings.HasSuffix(r[0].Human, "years ago") {
		t.Errorf("a unix time gave %+v", r[0])
	}
	if r[1].Unix != 1696982400 {
		t.Errorf("a time with an offset gave %+v", r[1])
	}
	for format, want := range map[string]string{
		"unix":    "1697043600",
		"RFC3339": "2023-10-11T17:00:00.25+00:00",
		"json":    `[{"unix":1697043600,`,
		"table":   "unix        rfc3339",
	} {
		got := parse(`{"times":"1697043600250","format":%q}`, format).Output
		if !strings.HasPrefix(got, want) {
			t.Errorf("%s: got %q, want %q…", format, got, want)
		}
	}

	before := time.Now().Unix()
	if now := parse(`{}`).Results; len(now) != 1 || now[0].Unix < before || now[0].Unix > time.Now().Unix() {
		t.Errorf("with no times, got %+v", now)
	}
	e := c.Call("time.parse", `{"times":["now","01/02/2024"]}`).Fails("INVALID_PARAMS")
	if e.Details.Field != "times[1]" || e.Details.Value != "01/02/2024" {
		t.Errorf("got %+v", e.Details)
	}
}

func TestCountryLookup(t *testing.T) {
	c := apptest.Start(t, nil).Dial()
	lookup := func(params string) []api.Country {
		return apptest.Result[api.CountryLookupResult](c.Call("country.lookup", params)).Countries
	}
	us := api.Country{Code: "US", Name: "United States of America", Alpha3: "USA"}
	if got := lookup(`{"query":" us "}`); len(got) != 1 || got[0] != us {
		t.Errorf("us: %+v", got)
	}
	if got := lookup(`{"query":"atlantis"}`); len(got) != 0 {
		t.Errorf("atlantis: %+v", got)
	}
	if got := lookup(`{"all":true}`); len(got) < 249 {
		t.Errorf("all: %d countries", len(got))
	}
	c.Call("country.lookup", `{"query":" "}`).Fails("INVALID_PARAMS")
}

func TestTheBadItemOfAListIsNamed(t *testing.T) {
	c := apptest.Start(t, nil).Dial()
	for _, list := range []string{`["10.0.0.0/8","10.0.0.0/88"]`, `"10.0.0.0/8, 10.0.0.0/88"`} {
		message := c.Call("watch.create", `{"name":"w","prefixes":%s}`, list).Fails("INVALID_PARAMS").Message
		if !strings.HasSuffix(message, `got "10.0.0.0/88"`) {
			t.Errorf("%s: %s", list, message)
		}
	}
}
