package archive

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"monocle/internal/mrt/mrttest"
	"monocle/internal/testenv"
)

func stamped(record []byte, after time.Duration) []byte {
	return append(mrttest.U32(uint32(midnight.Add(after).Unix())), record[4:]...)
}

func update(after time.Duration) []byte {
	return stamped(mrttest.Update(mrttest.NLRI("192.0.2.0/24"), nil, nil), after)
}

func gzipped(data []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(data)
	_ = w.Close()
	return b.Bytes()
}

func tree(t *testing.T, files map[string][]byte) string {
	root := filepath.Join(t.TempDir(), "My Lab")
	for name, data := range files {
		name = filepath.Join(root, name)
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return root
}

var firstHour = Query{Start: midnight, End: midnight.Add(time.Hour), Updates: true, RIBs: true}

func TestAPlainFolderIsReadByContent(t *testing.T) {
	root := tree(t, map[string][]byte{
		"capture":                        update(-72 * time.Hour), // nothing says when it ends
		"edge/table":                     gzipped(stamped(mrttest.PeerTable("192.0.2.1"), time.Minute)),
		"rrc03-updates.20200101.0000.gz": gzipped(update(2 * time.Minute)),
		"rrc03-updates.20240201.0000.gz": gzipped(update(2 * time.Hour)),
		"updates.20240131.2000":          update(-4 * time.Hour), // over when the next begins
		"updates.20240131.2200":          update(-2 * time.Hour),
		"updates.20240201.0000.gz.md5":   []byte("d41d8cd98f00b204e9800998ecf8427e"),
		".updates.20240201.0000.part":    update(0),
		"README":                         []byte("Dumps from the lab.\n"),
		"notes.gz":                       gzipped([]byte("More about the lab.\n")),
		"empty":                          nil,
		"broken.mrt":                     []byte("<html>Not found</html>"),
	})
	l := find(t, Options{Dirs: []string{root}}, firstHour)
	const want = "my_lab/capture my_lab/updates.20240131.2200 edge/table rrc03/rrc03-updates.20200101.0000.gz"
	if names(l) != want || l.Files[2].Kind != RIB {
		t.Errorf("got %s", names(l))
	}
	if len(l.Unlisted) != 1 || filepath.Base(l.Unlisted[0].Location) != "broken.mrt" {
		t.Errorf("unlisted: %+v", l.Unlisted)
	}
}

func TestLinksAndSecondMirrorsRepeatNothing(t *testing.T) {
	const month = "rrc00/2024.02/"
	files := map[string][]byte{month + "updates.20240201.0000.gz": update(0), "lab/one.mrt": update(0)}
	root := tree(t, files)
	elsewhere := tree(t, map[string][]byte{"two.mrt": update(0)})
	delete(files, "lab/one.mrt")
	links := map[string]string{"lab/loop": root, "lab/latest": "one.mrt", "linked": elsewhere, "lab/gone": "nowhere"}
	for link, target := range links {
		if err := os.Symlink(target, filepath.Join(root, link)); err != nil {
			t.Skip(err)
		}
	}
	l := find(t, Options{Dirs: []string{root, filepath.Join(root, month), tree(t, files)}}, firstHour)
	if names(l) != "lab/one.mrt linked/two.mrt rrc00/updates.20240201.0000.gz" || len(l.Unlisted) != 1 {
		t.Errorf("got %+v", l)
	}
	l = find(t, Options{Dirs: []string{filepath.Join(root, month)}}, firstHour)
	if names(l) != "rrc00/updates.20240201.0000.gz" {
		t.Errorf("from within the layout, got %+v", l)
	}
}

func TestOtherDaysAndCollectorsOfAMirrorAreNotOpened(t *testing.T) {
	root := tree(t, map[string][]byte{
		"rrc00/2023.06/a.mrt":                 []byte("broken"),
		"rrc01/2024.02/a.mrt":                 []byte("broken"),
		"rrc00/2024.02/a.mrt":                 update(0),
		"rrc00/2024.02/updates.20240220.0001": update(0),
	})
	q := firstHour
	q.Collectors = []string{"rrc00"}
	if l := find(t, Options{Dirs: []string{root}}, q); names(l) != "rrc00/a.mrt" || len(l.Unlisted) > 0 {
		t.Errorf("got %+v", l)
	}
}

func TestRealFilesArePlacedByTheirFirstRecord(t *testing.T) {
	dir := testenv.Data(t, "mrt")
	for want, q := range map[string]Query{
		"rrc00/ris-rrc00-updates.19990903.1041.gz": {
			Start:   time.Date(1999, 9, 3, 8, 42, 0, 0, time.UTC),
			Updates: true,
		},
		"route-views.jinx/rv-jinx-rib.20140530.2200.bz2": {
			Start: time.Date(2014, 5, 30, 22, 0, 0, 0, time.UTC),
			RIBs:  true,
		},
		"rrc06/ris-rrc06-updates.20210102.0510.gz": {
			Start:   time.Date(2021, 1, 2, 5, 12, 0, 0, time.UTC),
			Updates: true,
			Project: "ris",
		},
	} {
		q.End = q.Start
		if l := find(t, Options{Dirs: []string{dir}}, q); names(l) != want || len(l.Unlisted) > 0 {
			t.Errorf("got %+v, want %s", l, want)
		}
	}
}
