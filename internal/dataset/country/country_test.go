package country

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/language"
)

func TestLookup(t *testing.T) {
	for query, want := range map[string]string{
		"US":                "US",
		" us ":              "US",
		"usa":               "US",
		"U.S.A.":            "US",
		"in":                "IN", // a code hides the names that contain it
		"UK":                "GB UA",
		"united states":     "US UM",
		"South  Korea":      "KR",
		"korea":             "KR KP",
		"Russia":            "RU",
		"turkey":            "TR",
		"TÜRKİYE":           "TR",
		"turkiye":           "TR",
		"Côte d’Ivoire":     "CI",
		"cote divoire":      "CI",
		"guinea":            "GN GW GQ PG",
		"niger":             "NE NG",
		"St. Lucia":         "LC",
		"Trinidad & Tobago": "TT",
		"the Netherlands":   "NL BQ",
		"Kosovo":            "XK",
		"Atlantis":          "",
		"":                  "",
		" ":                 "",
		"%":                 "",
		"\xff":              "",
	} {
		var got []string
		for _, c := range Lookup(query) {
			got = append(got, c.Code)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("Lookup(%q) = %v, want %s", query, got, want)
		}
	}
}

func TestByCode(t *testing.T) {
	want := Country{Code: "US", Alpha3: "USA", Name: "United States of America"}
	for _, code := range []string{"US", "us", "USA"} {
		if got, ok := ByCode(code); !ok || got != want {
			t.Errorf("ByCode(%q) = %v, %t", code, got, ok)
		}
	}
	for _, code := range []string{"", "ZZ", "France"} {
		if got, ok := ByCode(code); ok {
			t.Errorf("ByCode(%q) = %v", code, got)
		}
	}
}

func TestEveryNameFindsItsCountryFirst(t *testing.T) {
	for _, c := range All() {
		if got := Lookup(c.Name); len(got) == 0 || got[0] != c {
			t.Errorf("Lookup(%q) = %v", c.Name, got)
		}
	}
}

func TestCodesAgreeWithCLDR(t *testing.T) {
	var codes []string
	for _, c := range All() {
		if c.Code == "EU" || c.Code == "AP" || c.Code == "XK" {
			if !strings.Contains(c.Name, "code") {
				t.Errorf("%v is not marked as outside the standard", c)
			}
			continue
		}
		codes = append(codes, c.Code)
		region, err := language.ParseRegion(c.Code)
		if err != nil || !region.IsCountry() || region.Canonicalize() != region || region.ISO3() != c.Alpha3 {
			t.Errorf("%v: CLDR has %s, %v", c, region.ISO3(), err)
		}
	}
	if !slices.IsSorted(codes) {
		t.Error("the table is out of order")
	}
	if n := len(slices.Compact(codes)); n != 249 {
		t.Errorf("%d codes, want the standard's 249", n)
	}
}

func TestByNameTakesOnlyWholeNames(t *testing.T) {
	for text, want := range map[string]string{"nl": "NL", "uk": "GB", "Guinea": "GN", "guin": "", "": ""} {
		if got, _ := ByName(text); got.Code != want {
			t.Errorf("ByName(%q) = %q, want %q", text, got.Code, want)
		}
	}
}
