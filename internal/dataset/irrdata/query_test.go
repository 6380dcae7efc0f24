package irrdata_test

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"monocle/internal/dataset/irrdata"
)

func TestFind(t *testing.T) {
	f := newFixture(t, irrdata.Source{Name: "TEST"}, irrdata.Source{Name: "OTHER"})
	f.load("OTHER", route("10.1.0.0/16", 2))
	f.load("TEST",
		route("2001:db8::/32", 1),
		route("10.1.2.0/24", 3),
		route("10.1.0.0/16", 2),
		route("10.0.0.0/8", 1),
		object("aut-num: AS1"),
	)

	prefix := netip.MustParsePrefix("10.1.0.0/16")
	for name, c := range map[string]struct {
		query irrdata.Query
		want  string
	}{
		"key": {
			query: irrdata.Query{Key: "AS1"},
			want:  "TEST::AS1",
		},
		"origins match only routes": {
			query: irrdata.Query{Origins: []uint32{1, 3}},
			want:  "TEST::10.0.0.0/8AS1 TEST::10.1.2.0/24AS3 TEST::2001:DB8::/32AS1",
		},
		"exact, in the configured order": {
			query: irrdata.Query{Prefix: prefix, Match: irrdata.Exact},
			want:  "TEST::10.1.0.0/16AS2 OTHER::10.1.0.0/16AS2",
		},
		"exact, in the query's order": {
			query: irrdata.Query{Prefix: prefix, Sources: []string{"OTHER", "TEST"}},
			want:  "OTHER::10.1.0.0/16AS2 TEST::10.1.0.0/16AS2",
		},
		"covering": {
			query: irrdata.Query{Prefix: prefix, Match: irrdata.Covering, Sources: []string{"TEST"}},
			want:  "TEST::10.0.0.0/8AS1 TEST::10.1.0.0/16AS2",
		},
		"covered": {
			query: irrdata.Query{Prefix: prefix, Match: irrdata.Covered, Sources: []string{"TEST"}},
			want:  "TEST::10.1.0.0/16AS2 TEST::10.1.2.0/24AS3",
		},
		"classes": {
			query: irrdata.Query{Classes: []string{"route6", "aut-num"}},
			want:  "TEST::AS1 TEST::2001:DB8::/32AS1",
		},
		"every field must match": {
			query: irrdata.Query{Prefix: prefix, Origins: []uint32{1}},
			want:  "",
		},
	} {
		var found []string
		for _, ref := range f.find(c.query) {
			found = append(found, ref.Source+"::"+ref.Key)
		}
		if got := strings.Join(found, " "); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestContentIsTheFirstObjectWithItsKey(t *testing.T) {
	f := newFixture(t)
	f.load("TEST", object("as-set: as-a", "members: as1, AS2"), object("as-set: AS-A"))
	ref := f.find(irrdata.Query{Key: "AS-A"})[0]
	f.read(func(r *irrdata.Reader) error {
		text, parsed, err := r.Content(t.Context(), ref)
		if string(text) != `"as-set: as-a\nmembers: as1, AS2\nsource: TEST\n"` {
			t.Errorf("the text is %s", text)
		}
		if string(parsed) != `{"as-set":"AS-A","members":["AS1","AS2"],"source":"TEST"}` {
			t.Errorf("the attributes are %s", parsed)
		}
		return err
	})
}

func TestSourceAndClassNamesAreChecked(t *testing.T) {
	f := newFixture(t)
	f.load("TEST", object("limerick: LIM-A"))
	f.read(func(r *irrdata.Reader) error {
		sources, classes, err := r.ResolveNames([]string{"test, TEST"}, []string{"Route6,limerick"})
		if !slices.Equal(sources, []string{"TEST"}) || !slices.Equal(classes, []string{"route6", "limerick"}) {
			t.Errorf("got %q and %q, %v", sources, classes, err)
		}

		_, _, err = r.ResolveNames([]string{"TSET"}, nil)
		wantError(t, err, `sources: expected a source that is loaded (TEST), got "TSET"`)

		_, _, err = r.ResolveNames(nil, []string{"rout"})
		if e, ok := errors.AsType[*irrdata.NameError](err); !ok || e.Field != "object_classes" {
			t.Errorf("an unknown class gave %v", err)
		}
		return nil
	})
}

func TestCheckRefresh(t *testing.T) {
	m := new(irrdata.Mirror)
	for _, c := range []struct {
		source   string
		hasFiles bool
		ok       bool
	}{
		{source: "radb", ok: true},
		{source: "OWN", hasFiles: true, ok: true},
		{source: "OWN"},
		{source: "not a name", hasFiles: true},
		{source: ""},
		{source: "", hasFiles: true},
	} {
		if err := m.CheckRefresh(c.source, c.hasFiles); (err == nil) != c.ok {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
