package irrdata_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/rpkidata"
)

// A fixture is a mirror and the rpki dataset in a temporary database.
type fixture struct {
	*irrdata.Mirror
	t         *testing.T
	lastEvent int64 // that wantEvents has seen
}

func newFixture(t *testing.T, sources ...irrdata.Source) *fixture {
	t.Helper()
	m := &irrdata.Mirror{Sources: sources, TTL: time.Hour, TempDir: t.TempDir()}
	m.Catalog = datasettest.Catalog(t, m, rpkidata.Kind{})
	m.Catalog.BeforeSwitch(rpkidata.Name, m.FollowRPKI)
	return &fixture{Mirror: m, t: t}
}

// object returns an object of the source TEST, with the blank line that ends it.
func object(lines ...string) string { return strings.Join(lines, "\n") + "\nsource: TEST\n\n" }

func route(prefix string, origin int, more ...string) string {
	class := "route"
	if strings.Contains(prefix, ":") {
		class = "route6"
	}
	lines := []string{class + ": " + prefix, fmt.Sprintf("origin: AS%d", origin)}
	return object(append(lines, more...)...)
}

// refresh runs a request, with a file for each of contents, and returns its notes.
func (f *fixture) refresh(r dataset.Request, contents ...string) (string, error) {
	f.t.Helper()
	r.Name = irrdata.Name
	for _, content := range contents {
		r.From = append(r.From, datasettest.File(f.t, content))
	}
	outcomes, err := f.Catalog.Refresh(r).Wait(f.t.Context(), func(dataset.Progress) {})
	if err != nil {
		return "", err
	}
	return strings.Join(outcomes[0].Notes, "\n"), nil
}

func (f *fixture) wantRefresh(wantNotes string, r dataset.Request, contents ...string) {
	f.t.Helper()
	if notes, err := f.refresh(r, contents...); notes != wantNotes || err != nil {
		f.t.Errorf("the refresh says %q, %v; want %q", notes, err, wantNotes)
	}
}

// load loads a dump of one source, whose name replaces TEST in the objects.
func (f *fixture) load(source string, objects ...string) {
	f.t.Helper()
	dump := strings.ReplaceAll(strings.Join(objects, ""), "source: TEST", "source: "+source)
	if _, err := f.refresh(dataset.Request{Part: source}, dump); err != nil {
		f.t.Fatal(err)
	}
}

// read calls use with a Reader of the mirror as it is now.
func (f *fixture) read(use func(*irrdata.Reader) error) {
	f.t.Helper()
	err := f.Catalog.Read(f.t.Context(), func(view *dataset.View) error {
		r, err := f.Reader(f.t.Context(), view)
		if err != nil {
			return err
		}
		return use(r)
	})
	if err != nil {
		f.t.Fatal(err)
	}
}

// status returns the preferred source's status.
func (f *fixture) status() (status *irrdata.Status) {
	f.t.Helper()
	f.read(func(r *irrdata.Reader) error {
		status = r.Sources[0]
		return nil
	})
	return status
}

func (f *fixture) find(q irrdata.Query) (refs []irrdata.Ref) {
	f.t.Helper()
	f.read(func(r *irrdata.Reader) (err error) {
		refs, err = r.Find(f.t.Context(), q)
		return err
	})
	return refs
}

// wantVisible checks the keys of all the visible objects.
func (f *fixture) wantVisible(want ...string) {
	f.t.Helper()
	var got []string
	for _, ref := range f.find(irrdata.Query{}) {
		got = append(got, ref.Key)
	}
	if !slices.Equal(got, want) {
		f.t.Errorf("the mirror shows %q, want %q", got, want)
	}
}

// wantEvents checks the events since its last call. Each is written as
// "operation key origin serial", or as "full_reload source". An event commits
// with its refresh, so there is nothing to wait for.
func (f *fixture) wantEvents(want ...string) {
	f.t.Helper()
	events, err := f.Catalog.Journal.Read(f.t.Context(), irrdata.Topic, f.lastEvent)
	if err != nil {
		f.t.Fatal(err)
	}
	var got []string
	for _, e := range events {
		var data struct {
			Source, Operation, PK, Origin string
			Serial                        int64 `json:"serial_nrtm"`
		}
		if err := json.Unmarshal(e.Data, &data); err != nil {
			f.t.Fatal(err)
		}
		if data.Operation != e.Type || data.Source != irrdata.SourceOf(e) {
			f.t.Errorf("a %s event of %s holds %s", e.Type, irrdata.SourceOf(e), e.Data)
		}
		if e.Type == irrdata.FullReload {
			got = append(got, e.Type+" "+data.Source)
		} else {
			got = append(got, fmt.Sprintf("%s %s %s %d", e.Type, data.PK, data.Origin, data.Serial))
		}
		f.lastEvent = e.Seq
	}
	if !slices.Equal(got, want) {
		f.t.Errorf("got events %q, want %q", got, want)
	}
}

func wantError(t *testing.T, err error, says string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), says) {
		t.Errorf("got %v, want an error that says %q", err, says)
	}
}

func TestAnEmptyMirror(t *testing.T) {
	f := newFixture(t)
	f.Filter.RPKIAware = true
	if err := f.AdoptFilter(t.Context()); err != nil {
		t.Error(err)
	}

	err := f.Catalog.Read(t.Context(), func(view *dataset.View) error {
		_, err := f.Reader(t.Context(), view)
		return err
	})
	if _, absent := errors.AsType[*dataset.AbsentError](err); !absent {
		t.Errorf("Reader returned %v", err)
	}

	var readers []*irrdata.Reader
	err = f.Snapshot(t.Context(), func(r *irrdata.Reader) error {
		readers = append(readers, r)
		return nil
	})
	if err != nil || len(readers) != 1 || readers[0] != nil {
		t.Errorf("Snapshot gave %v, %v; want one nil Reader", readers, err)
	}

	if _, exists := f.Catalog.DB.Size(); exists {
		t.Error("a database was created")
	}
}
