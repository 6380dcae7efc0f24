package nrtm_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"monocle/internal/irr/nrtm"
	"monocle/internal/testenv"
)

// outcome reads a reply, and returns its changes and last serial, or its error.
func outcome(text, source string, after int64) string {
	var changes []string
	reply, err := nrtm.Read(strings.NewReader(text), source, after, func(c nrtm.Change) error {
		class, _, _ := strings.Cut(c.Text, ":")
		changes = append(changes, fmt.Sprintf("%d:%t:%s", c.Serial, c.Delete, class))
		return nil
	})
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(changes, reply.Last)
}

func TestRecordedReplies(t *testing.T) {
	for _, c := range []struct {
		file, source string
		after        int64
		want         string
	}{
		{"radb.updates", "RADB", 2393924, "[2393925:false:as-set 2393926:true:route] 2393950"},
		{"radb.updates", "RADB", 2393925, "[2393926:true:route] 2393950"},
		{"radb.updates", "RADB", 2393950, "[] 0"},
		{"radb.updates", "RADB", 2393923, "starts at serial 2393925"},
		{"l3.updates", "LEVEL3", 767080, "[767081:false:as-set 767082:true:route] 767082"},
		{"l3.updates", "RADB", 767080, `is for "LEVEL3"`},
		{"arin.header.ok", "ARIN", 66037, "before its %END"},
		{"ripe.header.ok", "RIPE", 38325159, "before its %END"},
		{"arin.header.rangeerror", "ARIN", 70000, "Not within 1-66844"},
		{"arin.header.rangeerror", "ARIN", 66844, "[] 0"},
		{"ripe.header.rangeerror", "RIPE", 38325450, "[] 0"},
		{"ripe.header.rangeerror", "RIPE", 5, "invalid range"},
		{"ripe.header.outofsync", "RIPE", 5, "older than 14 days"},
		{"level3.header.rangeerror", "LEVEL3", 788, "don't exist"},
		{"radb.header.rangeerror", "RADB", 788, "don't exist"},
	} {
		text, _ := os.ReadFile(testenv.Data(t, "irr/nrtm3/"+c.file+".txt"))
		got := outcome(string(text), c.source, c.after)
		if !strings.Contains(got, c.want) || !nrtm.IsReply(string(text)) {
			t.Errorf("%s after %d: got %s, want %s", c.file, c.after, got, c.want)
		}
	}
}

const reply = "%START Version: 3 TEST 5-9\n\n" +
	"ADD 5\n\nmntner: A\nsource: TEST\n\n" +
	"DEL 8\n\nas-set: AS-B\nsource: TEST\n\n" +
	"%END TEST\n"

func TestEveryTruncationIsAnError(t *testing.T) {
	ignore := func(nrtm.Change) error { return nil }
	for size := range strings.Index(reply, "%END") + len("%END") {
		if _, err := nrtm.Read(strings.NewReader(reply[:size]), "TEST", 4, ignore); err == nil {
			t.Errorf("accepted %q", reply[:size])
		}
	}
}

func TestOtherReplies(t *testing.T) {
	for text, want := range map[string]string{
		reply: "[5:false:mntner 8:true:as-set] 9",
		strings.ReplaceAll(strings.ToLower(reply), "\n", "\r\n"):        "[5:false:mntner 8:true:as-set] 9",
		"% Warning: there are no newer updates available\n":             "[] 0",
		"% Warning (1): there are no newer updates available\n":         "[] 0",
		"%% ERROR: Access denied\n\n\n":                                 "Access denied",
		strings.Replace(reply, "ADD 5", "ADD 9", 1):                     "out of order",
		strings.Replace(reply, "DEL 8", "DEL 10", 1):                    "outside 5-9",
		strings.Replace(reply, "DEL 8", "MOD 8", 1):                     "neither ADD nor DEL",
		strings.Replace(reply, "as-set: AS-B\nsource: TEST\n", "", 1):   "has no object",
		strings.Replace(reply, "DEL 8", "%ERROR:500: I give up\n\n", 1): "I give up",
		"<html>\n": "not an NRTM reply",

		"% Warning: there are no updates available\n\n\n": "[] 0",
		"% Terms apply.\n\n%WARNING: no new updates":      "[] 0",
		"%% ERROR: Serials 4 - 5 do not exist\n":          "[] 0",
		"% ERROR: serials (5 - 4) don't exist!\n":         "[] 0",
		"%% ERROR: Serials 5 - 6 do not exist\n":          "do not exist",
		"%% ERROR: Serials 3 - 5 do not exist\n":          "do not exist",
		"% Terms apply.\n% Mirroring is not offered\n%\n": `says "Mirroring is not offered"`,
		"F Unrecognised command\n":                        "F Unrecognised command",
		"":                                                "without an answer",
	} {
		if got := outcome(text, "TEST", 4); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(reply, int64(4))
	f.Add("%% ERROR: Serials 4 - 5 do not exist\n", int64(4))
	f.Add("% Warning: there are no updates available\n", int64(4))
	f.Fuzz(func(t *testing.T, text string, after int64) {
		latest := max(after, 0)
		_, _ = nrtm.Read(strings.NewReader(text), "TEST", latest, func(c nrtm.Change) error {
			if c.Serial < latest {
				t.Errorf("serial %d came after %d", c.Serial, latest)
			}
			latest = c.Serial
			return nil
		})
	})
}
