package list_test

import (
	"slices"
	"strings"
	"testing"

	"monocle/internal/text/list"
)

var lists = map[string]string{
	"1 2,3 ,\t4\r\n5\u00a06,":                           "1|2|3|4|5|6",
	"AS 1 as 2 ! AS 3 !as 4 !5":                         "AS1|as2|!AS3|!as4|!5",
	"10.0.0.0 / 8 2001:db8:: ::1":                       "10.0.0.0/8|2001:db8::|::1",
	"192.0.2.0 255.255.255.0 ! 10.0.0.0 mask 255.0.0.0": "192.0.2.0 255.255.255.0|!10.0.0.0 255.0.0.0",
	"192.0.2.1 192.0.2.2 224.0.0.0":                     "192.0.2.1|192.0.2.2|224.0.0.0",
	"192.0.2.0 0.0.0.255":                               "192.0.2.0 0.0.0.255",
	"192.0.2.0,255.255.255.255":                         "192.0.2.0|255.255.255.255",
	"128.0.0.0 128.0.0.0":                               "128.0.0.0 128.0.0.0",
	" , ":                                               "",
}

func TestSplit(t *testing.T) {
	for text, want := range lists {
		if got := list.Split(text); !slices.Equal(got, strings.Split(want, "|")) {
			t.Errorf("%q: got %q, want %s", text, got, want)
		}
	}
}

// The values read the same when they are written with commas.
func FuzzSplit(f *testing.F) {
	for text := range lists {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		values := list.Split(text)
		if again := list.Split(strings.Join(values, ",")); !slices.Equal(again, values) {
			t.Errorf("%q reads back as %q", values, again)
		}
	})
}
