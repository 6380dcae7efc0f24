package irrdata_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/irrdata"
)

const accessDenied = "%% ERROR: Access denied\n\n\n"

// publish replaces the first source's dump with one of these mntners, and its serial.
func (f *fixture) publish(serial int, mntners ...string) {
	f.t.Helper()
	var dump strings.Builder
	for _, name := range mntners {
		dump.WriteString(object("mntner: " + name))
	}
	source := f.Sources[0]
	for path, content := range map[string]string{source.From[0]: dump.String(), source.SerialFrom: fmt.Sprint(serial)} {
		if err := os.Rename(datasettest.File(f.t, content), path); err != nil {
			f.t.Fatal(err)
		}
	}
}

func (f *fixture) wantNotes(r dataset.Request, parts ...string) {
	f.t.Helper()
	notes, err := f.refresh(r)
	for _, part := range parts {
		if err != nil || !strings.Contains(notes, part) {
			f.t.Errorf("the refresh says %q, %v; want %q", notes, err, part)
		}
	}
}

func TestEveryRefusalFallsBackToTheDump(t *testing.T) {
	deletion := "DEL 12\n\n" + object("mntner: A")
	for says, reply := range map[string]string{
		"older than 14 days":  "% Terms.\n\n%ERROR:401: (Requesting serials older than 14 days will be rejected)\n\n",
		"Not within 50-60":    "%ERROR:401: invalid range: Not within 50-60\n",
		"Access denied":       accessDenied,
		"No journal kept":     "%% ERROR: No journal kept for this source, unable to serve NRTM queries\n",
		"do not exist":        "%% ERROR: Serials 11 - 50 do not exist\n",
		"No entries found":    "%  No entries found\n",
		"without an answer":   "\n",
		"starts at serial 12": nrtmReply(12, 12, deletion),
		"out of order":        nrtmReply(11, 12, deletion, "ADD 11\n\n"+object("mntner: D")),
		"no changes at all":   "% Warning: there are no updates available\n",
	} {
		f := newNRTMFixture(t, map[int]string{11: reply})
		f.publish(60, "A", "LATER")
		f.wantNotes(dataset.Request{}, says, "so its dump is used", "1 added or changed, 1 deleted, at serial 60")
		f.wantVisible("A", "LATER")
	}
}

func TestAnEmptyJournalIsNoNews(t *testing.T) {
	f := newNRTMFixture(t, map[int]string{11: "% Warning: there are no updates available\n"})
	f.wantRefresh("TEST: no changes, at serial 10", dataset.Request{})
}

func TestPollsThatAreRefusedDoNotEachLoadTheDump(t *testing.T) {
	f := newNRTMFixture(t, map[int]string{11: accessDenied, 21: accessDenied})
	poll := dataset.Request{Scheduled: true}
	f.publish(10, "UNSEEN")
	f.wantNotes(poll, "Access denied", "stays as it is")
	f.wantVisible("A", "B")

	f.publish(20, "FIRST")
	f.wantNotes(poll, "Access denied", "at serial 20")
	f.publish(30, "THE-SECOND")
	f.wantRefresh("", poll)
	f.wantVisible("FIRST")

	f.TTL = 0
	f.wantNotes(poll, "at serial 30")
	f.wantVisible("THE-SECOND")
}

func TestAnOlderDumpIsLoadedOnlyIfTheSerialsHaveRestarted(t *testing.T) {
	for refusal, want := range map[string][]string{
		accessDenied: {"A", "B", "C"},
		"%ERROR:401: invalid range: Not within 1-15\n": {"LATER"},
		"%% ERROR: Serials 15 - 21 do not exist\n":     {"LATER"},
	} {
		f := newNRTMFixture(t, map[int]string{11: nrtmReply(11, 20, "ADD 20\n\n"+object("mntner: C")), 21: refusal})
		f.wantNotes(dataset.Request{}, "at serial 20")
		f.publish(15, "LATER")
		f.wantNotes(dataset.Request{}, "cannot be followed from serial 20")
		f.wantVisible(want...)
	}
}

func TestAFileThatASourceGainsIsLoaded(t *testing.T) {
	f := newNRTMFixture(t, nil)
	f.Sources[0].From = append(f.Sources[0].From, datasettest.File(t, object("as-set: AS-NEW")))
	f.wantRefresh("TEST: 1 added or changed, at serial 10", dataset.Request{})
}

func TestPresetsFollowTheRegistries(t *testing.T) {
	if from := irrdata.Preset("NTTCOM").From; from[0] != "https://rr1.ntt.net/nttcomRR/nttcom.db.gz" {
		t.Errorf("NTTCOM is at %q", from)
	}
	if classes := irrdata.Preset("RIPE-NONAUTH").Classes; !slices.Contains(classes, "as-set") {
		t.Errorf("RIPE-NONAUTH has %q", classes)
	}
	if address := irrdata.Preset("LACNIC").NRTM; address != "" {
		t.Errorf("LACNIC is mirrored from %s", address)
	}
}
