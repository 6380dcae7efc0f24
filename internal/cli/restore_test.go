package cli_test

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/store"
)

// A restoreShell is a shell with a data directory and a place for its backup.
type restoreShell struct {
	*shell
	dir, database, backup string
}

func newRestoreShell(t *testing.T) restoreShell {
	s := newShell(t)
	dir := filepath.Join(s.home, "data")
	return restoreShell{
		shell:    s,
		dir:      dir,
		database: filepath.Join(dir, store.FileName),
		backup:   filepath.Join(s.home, "backup.db"),
	}
}

func (s restoreShell) do(args ...string) string {
	s.t.Helper()
	return s.ok(append(args, "--data-dir", s.dir)...)
}

// refresh adds n events to database.status.
func (s restoreShell) refresh(n int) {
	for range n {
		s.do("database", "refresh", "rpki", "--from", s.roas(2), "--force")
	}
}

type restoreOutput struct {
	Kept       string      `json:"kept"`
	Format     int         `json:"backup_format"`
	Compared   bool        `json:"tokens_compared"`
	ValidAgain []tokenName `json:"tokens_valid_again"`
	Lost       []tokenName `json:"tokens_lost"`
}

type tokenName struct {
	Name string `json:"name"`
}

func (s restoreShell) restore(backup string) restoreOutput {
	s.t.Helper()
	return apptest.Decode[restoreOutput](s.t, []byte(s.do("database", "restore", backup, "--json")))
}

func (s restoreShell) refuses(backup, says string) {
	s.t.Helper()
	o := s.run("database", "restore", backup, "--data-dir", s.dir)
	if o.status != 1 || !strings.Contains(o.stderr, says) {
		s.t.Errorf("want %q, got %+v", says, o)
	}
}

func (s restoreShell) tokensIn(dir string) string {
	return fmt.Sprint(okJSON[[]tokenName](s.shell, "token", "list", "--json", "--data-dir", dir))
}

// edited returns a copy of the backup on which a statement was run.
func (s restoreShell) edited(name, statement string) string {
	path := s.write(name, s.read(s.backup))
	db, err := store.OpenFile(path, "")
	if err != nil {
		s.t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.ExecContext(s.t.Context(), statement); err != nil {
		s.t.Fatal(err)
	}
	return path
}

// startServer starts a server in a process of its own, and returns once it listens.
func (s restoreShell) startServer() (kill func()) {
	stderr, kill := s.start("server", "--port", "0", "--data-dir", s.dir)
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		if strings.Contains(lines.Text(), "listening") {
			return kill
		}
	}
	s.t.Fatal("the server did not start")
	return nil
}

func TestRestoreAfterACrashKeepsTheLogAndListsTokens(t *testing.T) {
	s := newRestoreShell(t)
	for _, name := range []string{"kept", "reissued", "revoked"} {
		s.do("token", "create", name)
	}
	s.do("database", "backup", s.backup)
	kill := s.startServer()
	s.do("token", "revoke", "revoked")
	s.do("token", "revoke", "reissued")
	s.do("token", "create", "reissued")
	s.refuses(s.backup, "in use")
	kill()
	if s.read(s.database+"-wal") == "" {
		t.Fatal("the crash left no log")
	}

	got := s.restore(s.backup)
	if fmt.Sprint(got.Compared, got.ValidAgain, got.Lost) != "true [{reissued} {revoked}] [{reissued}]" {
		t.Errorf("got %+v", got)
	}
	if tokens := s.tokensIn(s.dir); tokens != "[{kept} {reissued} {revoked}]" {
		t.Errorf("restored %s", tokens)
	}
	if header := s.read(s.database); header[18] != 2 {
		t.Error("the restored database is not in WAL mode")
	}
	s.restore(got.Kept)
	if tokens := s.tokensIn(s.dir); tokens != "[{kept} {reissued}]" {
		t.Errorf("undoing the restore gave %s", tokens)
	}
}

func TestRestoreIsRefusedByAServerWithNoDatabaseYet(t *testing.T) {
	other := newRestoreShell(t)
	other.do("token", "create", "a")
	s := newRestoreShell(t)
	s.startServer()
	s.refuses(other.dir, "in use")
}

func TestRestoreIsRefusedByAProcessThatOnlyHasTheDatabaseOpen(t *testing.T) {
	s := newRestoreShell(t)
	s.do("token", "create", "a")
	s.do("database", "backup", s.backup)
	db, err := store.OpenFile(s.database, "")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.ExecContext(t.Context(), "SELECT count(*) FROM tokens"); err != nil {
		t.Fatal(err)
	}
	out, err := s.process("database", "restore", s.backup, "--data-dir", s.dir).CombinedOutput()
	if err == nil || !strings.Contains(string(out), fmt.Sprint("in use by process ", os.Getpid())) {
		t.Errorf("%v: %s", err, out)
	}
}

func TestABadBackupChangesNothing(t *testing.T) {
	s := newRestoreShell(t)
	s.refresh(1)
	s.do("database", "backup", s.backup)
	good := s.read(s.backup)
	before := s.read(s.database)
	lastPageZeroed := good[:len(good)-4096] + strings.Repeat("\x00", 4096)
	for _, c := range []struct{ backup, says string }{
		{backup: s.backup + "x", says: "backup.dbx"},
		{backup: s.write("empty", ""), says: "is empty"},
		{backup: s.write("text", "hello"), says: "not a SQLite database"},
		{backup: s.write("short", good[:len(good)/2]), says: "damaged"},
		{backup: s.write("zeroed", lastPageZeroed), says: "damaged"},
		{backup: s.edited("foreign", "PRAGMA application_id = 1"), says: "not a Monocle database"},
		{backup: s.edited("newer", "PRAGMA user_version = 999"), says: "a newer Monocle"},
		{backup: s.edited("partial", "DROP TABLE tokens"), says: "lacks the table tokens"},
		{backup: s.database, says: "the database itself"},
	} {
		s.refuses(c.backup, c.says)
	}
	left, _ := filepath.Glob(filepath.Join(s.dir, "re*"))
	if s.read(s.database) != before || len(left) > 0 {
		t.Errorf("the database changed, or %q were left", left)
	}
}

func TestEveryFormatIsRestoredOverACorruptDatabase(t *testing.T) {
	s := newRestoreShell(t)
	fixtures, _ := filepath.Glob("../app/testdata/format-*.db.gz")
	if len(fixtures) == 0 {
		t.Fatal("found no fixtures")
	}
	s.do("token", "create", "a")
	garbage := strings.Repeat("garbage ", 1000)
	for i, fixture := range fixtures {
		unpacker, err := gzip.NewReader(strings.NewReader(s.read(fixture)))
		if err != nil {
			t.Fatal(err)
		}
		content, _ := io.ReadAll(unpacker)
		s.write("data/"+store.FileName, garbage)
		s.write("data/"+store.FileName+"-wal", garbage)

		got := s.restore(s.write("fixture", string(content)))
		hasTokens := got.Format >= 7
		if got.Format != i+1 || got.Compared || hasTokens != (len(got.ValidAgain) > 0) {
			t.Errorf("%s: %+v", fixture, got)
		}
		kept := filepath.Join(got.Kept, store.FileName)
		if s.read(kept) != garbage || s.read(kept+"-wal") != garbage {
			t.Errorf("%s: the corrupt files were not kept as they were", fixture)
		}
		s.do("database", "status")
	}
}

func postHMB(t *testing.T, server *apptest.Server, verb, path, body string) string {
	t.Helper()
	reply := server.Request(verb, "/hmb/"+path, body, http.Header{"Content-Type": {"application/json"}})
	defer reply.Body.Close()
	text, _ := io.ReadAll(reply.Body)
	if reply.StatusCode >= 300 {
		t.Fatalf("%s: %s", path, text)
	}
	return string(text)
}

// readHMB returns a queue's messages from a sequence number on, or why it cannot be opened.
func readHMB(t *testing.T, server *apptest.Server, bus, queue string, seq int) string {
	opened := postHMB(t, server, "POST", bus+"/open", fmt.Sprintf(`{"queue":{%q:{"seq":%d,"keep":false}}}`, queue, seq))
	if !strings.Contains(opened, `"error":null`) {
		return opened
	}
	return postHMB(t, server, "GET", bus+"/recv/"+apptest.Decode[struct{ SID string }](t, []byte(opened)).SID, "")
}

// useServer sends each text to each queue, and creates a watch, whose ID it returns.
func (s restoreShell) useServer(queues []string, texts ...string) int64 {
	server := apptest.Start(s.t, apptest.Settings{"data_dir": s.dir})
	defer server.Stop()
	sid := apptest.Decode[struct{ SID string }](s.t, []byte(postHMB(s.t, server, "POST", "lab/open", "{}"))).SID
	for _, queue := range queues {
		for _, text := range texts {
			message := fmt.Sprintf(`{"0":{"type":"NOTE","queue":%q,"data":{"text":%q}}}`, queue, text)
			postHMB(s.t, server, "POST", "lab/send/"+sid, message)
		}
	}
	created := server.Post("watch.create", fmt.Sprintf(`{"name":%q,"prefixes":["192.0.2.0/24"]}`, texts[0]))
	return apptest.Result[api.Watch](created).ID
}

func TestASubscriberFromBeforeARestoreIsToldOnEveryProtocol(t *testing.T) {
	for name, harm := range map[string]func(string) error{
		"readable": func(string) error { return nil },
		"missing":  os.Remove,
	} {
		t.Run(name, func(t *testing.T) {
			s := newRestoreShell(t)
			s.refresh(1)
			s.useServer([]string{"OLD"}, "backed up")
			s.do("database", "backup", s.backup)
			s.refresh(2)
			lostWatch := s.useServer([]string{"OLD", "NEW"}, "lost", "lost")
			if err := harm(s.database); err != nil {
				t.Fatal(err)
			}
			s.restore(s.backup)

			// Each queue grows past the position of its subscriber.
			s.refresh(3)
			if id := s.useServer([]string{"OLD", "NEW"}, "later", "later", "later"); id <= lostWatch {
				t.Errorf("the watch ID %d was given out again", id)
			}
			server := apptest.Start(t, apptest.Settings{"data_dir": s.dir})
			checkSubscribersAreTold(t, server)
			checkBusReadersAreTold(t, server)
			o := s.run("subscribe", "database.status", "--after-seq", "3", "--remote", server.URL)
			if o.status != 2 || !strings.Contains(o.stderr, journalChanged) {
				t.Errorf("the command line: %+v", o)
			}
		})
	}
}

const journalChanged = "the journal changed"

func checkSubscribersAreTold(t *testing.T, server *apptest.Server) {
	const resume = `{"topic":"database.status","after_seq":%s,"max_results":%d}`
	conn := server.Dial()
	refusal := conn.Call("subscribe", resume, "3", 1).Fails(api.ErrorCodeInvalidParams)
	if refusal.Details.Reason != "journal_changed" {
		t.Fatalf("got %+v", refusal)
	}
	server.Post("subscribe", fmt.Sprintf(resume, "3", 1)).Fails(api.ErrorCodeInvalidParams)

	// The suggestion leads to the three later events, and 0 to the backup's one as well.
	sinceRestore := apptest.Result[api.SubscribeResult](conn.Call("subscribe", resume, refusal.Details.Suggestion, 3))
	all := apptest.Result[api.SubscribeResult](conn.Call("subscribe", resume, "0", 4))
	if all.LastSeq != sinceRestore.LastSeq || all.LastSeq >= 1<<53 {
		t.Errorf("the last event is %d from the suggestion, and %d from 0", sinceRestore.LastSeq, all.LastSeq)
	}

	stomp := server.Open("/stomp", nil)
	stomp.Send("CONNECT\naccept-version:1.2\n\n\x00")
	stomp.Expect("CONNECTED")
	stomp.Send("SUBSCRIBE\nid:a\ndestination:/topic/database/status\nafter-seq:3\n\n\x00")
	stomp.Expect("ERROR", journalChanged)

	irr := server.Open("/v1/event-stream/", nil)
	irr.Expect("stream_status")
	irr.Send(`{"message_type":"subscribe","after_global_serial":3}`)
	irr.Expect("invalid_request", journalChanged)
}

func checkBusReadersAreTold(t *testing.T, server *apptest.Server) {
	for _, c := range []struct {
		bus, queue string
		seq        int
		want       []string
	}{
		{bus: "monocle", queue: "database.status", seq: 4, want: []string{journalChanged}},
		{bus: "monocle", queue: "database.status", seq: 0, want: []string{"refreshed"}},
		{bus: "lab", queue: "OLD", seq: 3, want: []string{journalChanged}},
		{bus: "lab", queue: "NEW", seq: 2, want: []string{journalChanged}},
		{bus: "lab", queue: "OLD", seq: 1, want: []string{"later"}},
		{bus: "lab", queue: "OLD", seq: 0, want: []string{"backed up", "later"}},
	} {
		got := readHMB(t, server, c.bus, c.queue, c.seq)
		if slices.ContainsFunc(c.want, func(want string) bool { return !strings.Contains(got, want) }) {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestAPositionFromBetweenTwoRestoresIsRefused(t *testing.T) {
	s := newRestoreShell(t)
	s.refresh(1)
	s.do("database", "backup", s.backup)
	s.restore(s.backup)
	first := s.do("subscribe", "database.status", "--after-seq=0", "--max-results=1")
	position := fmt.Sprint("--after-seq=", apptest.Decode[api.Event](t, []byte(first)).Seq)
	if err := os.RemoveAll(s.dir); err != nil {
		t.Fatal(err)
	}
	s.restore(s.backup)
	s.refresh(1)
	o := s.run("subscribe", "database.status", position, "--max-results=1", "--data-dir", s.dir)
	if !strings.Contains(o.stderr, journalChanged) {
		t.Errorf("got %+v", o)
	}
}
