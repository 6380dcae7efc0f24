package timespec_test

import (
	"errors"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"monocle/internal/text/timespec"
)

var now = time.Date(2025, 6, 7, 23, 9, 10, 0, time.UTC)

var spellings = map[string][]string{
	"2024-01-02T00:00:00Z": {
		"2024-01-02", "2024/01/02", "2024.1.2", "20240102", "Jan 2, 2024", "january 2nd 2024",
		"2 Jan 2024", "02-Jan-2024",
		"2024-Jan-02", "Tuesday, 2 January 2024", "2024-01-02 UTC", "2024-01-02Z",
		" 2024-01-02\r\n", "Jan 2, 2024 12:00 AM",
	},
	"2024-01-02T03:05:00Z": {
		"20240102.0305", "202401020305", "20240102T0305Z", "2024-01-02 03:05", "2024-01-02T03:05",
		"2024-01-02 3:05\u202fam",
		"January 2, 2024 at 3:05am", "2024-01-01 10:05 p.m. EST", "2024-01-02 08:35 +05:30", "2024-01-02 05:05 UTC+2",
	},
	"2024-01-02T03:04:05Z": {
		"1704164645", "@1704164645", "1704164645000", "1704164645000000", "1704164645000000000", "20240102030405",
		"2024-01-02T03:04:05Z", "2024-01-02t03:04:05", "2024-01-02T04:04:05+01:00", "2024-01-01 19:04:05 PST",
		"Tue, 02 Jan 2024 03:04:05 GMT", "Tue, 2 Jan 2024 04:04:05 +0100 (CET)", "Tue Jan  2 03:04:05 UTC 2024",
	},
	"2024-01-02T03:04:05.25Z": {"1704164645.25", "1704164645250", "1704164645250.0", "2024-01-02 03:04:05,250"},
	"2024-01-13T00:00:00Z":    {"01/13/2024", "13/01/2024", "13.1.2024"},
	"2024-02-02T00:00:00Z":    {"02/02/2024"},
	"2024-01-01T23:00:00Z":    {"2024-01-02 +01:00", "2024-01-02 CET"},
	"1999-09-03T08:41:39Z":    {"936348099", "936348099000"},
	"2034-02-20T00:28:23Z":    {"2024008103"},
	"1970-01-01T00:00:00Z":    {"0", "@0"},
	"2025-06-07T23:09:10Z":    {"now", "NOW"},
	"2025-06-07T03:04:00Z":    {"03:04"},
	"2025-06-07T18:04:00Z":    {"03:04 JST"}, // it is already the 8th there

	"2025-06-07T00:00:00Z": {"today", "Today UTC", "midnight"},
	"2025-06-06T00:00:00Z": {"yesterday"},
	"2025-06-06T15:00:00Z": {"yesterday 3pm", "3 PM yesterday", "yesterday at 15:00", "yesterday Asia/Tokyo"},
	"2025-06-08T12:00:00Z": {"tomorrow noon", "noon tomorrow", "today 2pm Europe/Paris"},
	"2025-06-07T22:09:10Z": {"1 hour ago", "an hour ago", "60m AGO", "now-1h", "NOW - 1H", "now-PT1H"},
	"2025-06-08T00:39:10Z": {"now+1h30m", "in 90 minutes", "1.5 hours from now"},
	"2024-01-02T15:00:00Z": {
		"2024-01-02 3pm", "Jan 2, 2024 at 3 p.m.", "2024-01-02 10am EST", "2024-01-02 4pm Europe/Paris",
		"2024-01-02 10:00 america/new_york", "2024-01-02 07:00 (US/PACIFIC)", "20240102.1600 Europe/Paris",
		"2024-01-02T16:00:00+01:00[Europe/Paris]", "2024-01-02 12:00 America/Argentina/Buenos_Aires",
	},
	"2024-07-01T22:00:00Z": {"2024-07-02 Europe/Paris"},
	"2024-03-31T01:00:00Z": {"2024-03-31 03:00 Europe/Paris"},
	"2024-10-27T00:30:00Z": {"2024-10-27 02:30 CEST Europe/Paris"},
}

func TestSpellings(t *testing.T) {
	for want, texts := range spellings {
		for _, text := range texts {
			if got, err := timespec.Parse(text, now); err != nil || got.Format(time.RFC3339Nano) != want {
				t.Errorf("%q: got %v, %v; want %s", text, got, err, want)
			}
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"01/02/2024":                "2024-01-02 for January or 2024-02-01 for February",
		"1.2.2024 03:04":            "unambiguous",
		"":                          "such as",
		"soon":                      "such as",
		"01/02/24":                  "such as",
		"-1":                        "such as",
		"2024":                      "10 digits",
		"17041646":                  "10 digits",
		"17041646450":               "10 digits",
		"20241302":                  "calendar",
		"2023-02-29":                "calendar",
		"2 Foo 2024":                "calendar",
		"2024-01-02 24:00":          "time of day",
		"2024-01-02 13:00 pm":       "1 to 12",
		"2024-01-02 03:04 IST":      `"IST"`,
		"0001-01-01T00:00:00+01:00": "years",
		strings.Repeat("1", 1000):   "such as",

		"2024-03-31 02:30 Europe/Paris":        "clocks went forward",
		"2011-12-30 Pacific/Apia":              "clocks went forward",
		"2024-10-27 02:30 Europe/Paris":        "2024-10-27T02:30:00+02:00 or 2024-10-27T02:30:00+01:00",
		"2024-04-07 01:45 Australia/Lord_Howe": "twice",
		"2024-01-02 03:04 Europe/Pariss":       `"Europe/Pariss"`,
		"Europe/Paris":                         "such as",
		"2024-01-02 13pm":                      "1 to 12",
		"now-1M":                               "minutes or months",
		"1 month ago":                          "vary in length",
	} {
		_, err := timespec.Parse(text, now)
		if _, typed := errors.AsType[*timespec.Error](err); !typed || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", text, err, want)
		}
	}
}

func TestReadsWhatGoWrites(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		want := time.Unix(9e8+r.Int64N(9e8), 0).In(time.FixedZone("XYZ", (r.IntN(96)-48)*900))
		for _, text := range []string{
			want.Format(time.RFC3339), want.Format(time.RFC1123Z), want.Format(time.RubyDate), want.String(),
			want.UTC().Format(time.ANSIC), want.UTC().Format("January 2, 2006 3:04:05 PM"),
			want.Format("20060102T150405-0700"),
			strconv.FormatInt(want.Unix(), 10), strconv.FormatInt(want.UnixMilli(), 10),
			strconv.FormatInt(want.UnixNano(), 10),
		} {
			if got, err := timespec.Parse(text, now); err != nil || !got.Equal(want) {
				t.Fatalf("%q: got %v, %v", text, got, err)
			}
		}
	}
}

func TestDurations(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"90s": 90 * time.Second, "90": 90 * time.Second, "0.29": 290 * time.Millisecond,
		"0": 0, "010m": 10 * time.Minute,
		"1h 30m": 90 * time.Minute, "1h30m": 90 * time.Minute, "1.5H": 90 * time.Minute,
		"1 hour and 30 minutes": 90 * time.Minute,
		"2d":                    48 * time.Hour, " 5 minutes ": 5 * time.Minute, "1w": 168 * time.Hour,

		"1m": time.Minute, "1MIN": time.Minute, "1H30M": 90 * time.Minute, "1M30S": 90 * time.Second,
		"PT1H": time.Hour, "PT1M": time.Minute, "p1dt0,5h": 1470 * time.Minute, "P1W": 168 * time.Hour,
		"01:30:00": 90 * time.Minute, "100:00:01.5": 100*time.Hour + 1500*time.Millisecond,
	} {
		if got, err := timespec.ParseDuration(text); err != nil || got != want {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "h", "-1h", "1h30", "1 month", "1,5h", "1e3", "999999w", "P", "PT", "1:60:00"} {
		if got, err := timespec.ParseDuration(text); err == nil {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func TestAmbiguousDurationsAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"1M":    "minutes or months",
		"1.5 M": "minutes or months",
		"1M2D":  "minutes or months",
		"P1M":   "vary in length",
		"1y":    "vary in length",
		"01:30": "unambiguous",
	} {
		if got, err := timespec.ParseDuration(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, %v; want %q", text, got, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, texts := range spellings {
		for _, text := range texts {
			f.Add(text)
		}
	}
	f.Add("1h 30.5m")
	f.Add("P1DT2H30M")
	f.Add("01:30:00")
	f.Fuzz(func(t *testing.T, text string) {
		if got, err := timespec.Parse(text, now); err == nil {
			if again, err := timespec.Parse(got.Format(time.RFC3339Nano), now); err != nil || !again.Equal(got) {
				t.Errorf("%v reads back as %v, %v", got, again, err)
			}
		}
		if got, err := timespec.ParseDuration(text); err == nil {
			if again, err := timespec.ParseDuration(got.String()); err != nil || again != got {
				t.Errorf("%v reads back as %v, %v", got, again, err)
			}
		}
	})
}
