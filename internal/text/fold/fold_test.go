package fold

import "testing"

func TestString(t *testing.T) {
	for in, want := range map[string]string{
		"":                 "",
		"CLOUDFLARENET-1":  "cloudflarenet-1",
		"Telefónica":       "telefonica",
		"Telefo\u0301nica": "telefonica",
		"İSTANBUL ışık":    "istanbul isik",
		"Straße ẞ":         "strasse ss",
		"ŁÓDŹ Tromsø":      "lodz tromso",
		"d’Ivoire\u00a0SA": "d'ivoire sa",
		"ＮＴＴ":              "ntt",
		"Ростелеком":       "ростелеком",
		"ΟΔΟΣ οδός":        "οδοσ οδοσ",
		"中国电信":             "中国电信",
	} {
		got := String(in)
		if got != want {
			t.Errorf("String(%q) = %q, want %q", in, got, want)
		}
		if again := String(got); again != got {
			t.Errorf("String(%q) = %q, want it unchanged", got, again)
		}
	}
}
