package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"monocle/internal/store"
)

// A restoreTrial kills restores of one backup over one database.
type restoreTrial struct {
	monocle string
	home    string
	// These are what contentOf gives for the two databases.
	oldContent, newContent string
}

func (t *restoreTrial) path(names ...string) string {
	return filepath.Join(append([]string{t.home}, names...)...)
}

// killRestores kills restores at random points, and checks that each leaves the old database or
// the new one, whole. Part of the old database is only in its write-ahead log, as after a crash.
func killRestores(ctx context.Context, monocle string, rounds int, seed uint64) error {
	home, err := os.MkdirTemp("", "monocle-soak-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(home)
	t := &restoreTrial{monocle: monocle, home: home}
	if err := t.prepare(ctx); err != nil {
		return fmt.Errorf("preparing to restore: %w", err)
	}

	// The delay grows after a kill that left the old database and shrinks after any other,
	// so that kills gather around the switch. Every other kill is anywhere before that.
	random := rand.New(rand.NewPCG(seed, 0))
	switchTime := 100 * time.Millisecond
	left := counts{}
	for round := range rounds {
		aimed := round%2 == 0
		delay := time.Duration(random.Float64() * float64(switchTime))
		if aimed {
			delay = switchTime
		}
		isNew, err := t.killOne(ctx, delay)
		if err != nil {
			return fmt.Errorf("a restore that was killed after %v: %w", delay, err)
		}
		step := 1 + random.Float64()*max(0.1, 1-float64(round)/20)
		if isNew {
			left["new"]++
			switchTime = time.Duration(float64(switchTime) / step)
		} else {
			left["old"]++
			if aimed {
				switchTime = time.Duration(float64(switchTime) * step)
			}
		}
	}
	fmt.Printf("%8d  restore: killed, leaving the old database\n", left["old"])
	fmt.Printf("%8d  restore: killed or done, leaving the new database\n", left["new"])
	if left["old"] == 0 || left["new"] == 0 {
		return errors.New("the kills did not fall on both sides of the switch; raise -restores")
	}
	return nil
}

// prepare makes the backup, and the old database in the directory "crashed".
func (t *restoreTrial) prepare(ctx context.Context) error {
	if err := t.load(ctx, 20_000); err != nil {
		return err
	}
	if err := t.command(ctx, "database", "backup", t.path("backup", store.FileName)).run(); err != nil {
		return err
	}

	// While this connection is open, no other empties the log as it closes.
	holder, err := store.OpenFile(t.path("data", store.FileName), "")
	if err != nil {
		return err
	}
	defer holder.Close()
	if _, err := holder.ExecContext(ctx, "SELECT count(*) FROM tokens"); err != nil {
		return err
	}
	if err := t.load(ctx, 25_000); err != nil {
		return err
	}
	if err := os.CopyFS(t.path("crashed"), os.DirFS(t.path("data"))); err != nil {
		return err
	}
	if log, err := os.Stat(t.path("crashed", store.FileName+"-wal")); err != nil || log.Size() == 0 {
		return errors.New("the old database has no write-ahead log")
	}

	t.oldContent, err = contentOf(ctx, t.path("data"))
	if err != nil {
		return err
	}
	t.newContent, err = contentOf(ctx, t.path("backup"))
	return err
}

// load stores n ROAs and a token.
func (t *restoreTrial) load(ctx context.Context, n int) error {
	roas := []byte("ASN,IP Prefix,Max Length,Trust Anchor\n")
	for i := range n {
		roas = fmt.Appendf(roas, "AS%d,2001:db8:%x::/48,48,test\n", n, i)
	}
	if err := os.WriteFile(t.path("roas.csv"), roas, 0o600); err != nil {
		return err
	}
	if err := t.command(ctx, "database", "refresh", "rpki", "--from", t.path("roas.csv")).run(); err != nil {
		return err
	}
	return t.command(ctx, "token", "create", fmt.Sprint("user", n)).run()
}

// killOne kills a restore after a delay, and reports whether it left the new database.
func (t *restoreTrial) killOne(ctx context.Context, delay time.Duration) (isNew bool, err error) {
	if err := os.RemoveAll(t.path("data")); err != nil {
		return false, err
	}
	if err := os.CopyFS(t.path("data"), os.DirFS(t.path("crashed"))); err != nil {
		return false, err
	}
	restore := t.command(ctx, "database", "restore", t.path("backup"))
	if err := restore.Start(); err != nil {
		return false, err
	}
	time.Sleep(delay)
	_ = restore.Process.Kill()
	_ = restore.Wait()
	if restore.ProcessState.ExitCode() > 0 {
		return false, fmt.Errorf("it failed by itself: %s", restore.output)
	}

	// A copy is examined, so that the next restore meets exactly what the kill left.
	defer os.RemoveAll(t.path("examined"))
	if err := os.CopyFS(t.path("examined"), os.DirFS(t.path("data"))); err != nil {
		return false, err
	}
	content, err := contentOf(ctx, t.path("examined"))
	if err != nil {
		return false, err
	}
	if content == t.newContent {
		return true, t.checkKept(ctx)
	}
	if content != t.oldContent {
		return false, errors.New("the database is neither the old one nor the new")
	}

	if err := t.command(ctx, "database", "restore", t.path("backup")).run(); err != nil {
		return false, fmt.Errorf("trying again: %w", err)
	}
	if content, err := contentOf(ctx, t.path("data")); err != nil || content != t.newContent {
		return false, errors.Join(errors.New("trying again did not give the new database"), err)
	}
	return false, t.checkKept(ctx)
}

// checkKept fails unless the old database was kept, and every copy of it is whole.
func (t *restoreTrial) checkKept(ctx context.Context) error {
	kept, _ := filepath.Glob(t.path("data", "replaced-*"))
	if len(kept) == 0 {
		return errors.New("the old database was not kept")
	}
	for _, dir := range kept {
		if content, err := contentOf(ctx, dir); err != nil || content != t.oldContent {
			return errors.Join(errors.New("what was kept is not the old database"), err)
		}
	}
	return nil
}

// contentOf checks a database's integrity, and returns a summary of its datasets, tokens and events.
func contentOf(ctx context.Context, dir string) (string, error) {
	db, err := store.OpenFile(filepath.Join(dir, store.FileName), "mode=rw")
	if err != nil {
		return "", err
	}
	defer db.Close()
	const query = `SELECT (SELECT group_concat(integrity_check) FROM pragma_integrity_check), concat_ws(' ',
		(SELECT group_concat(version || ':' || row_count) FROM datasets),
		(SELECT count(*) || ':' || sum(length(vrps)) FROM rpki_blocks),
		(SELECT group_concat(hex(hash)) FROM tokens),
		(SELECT count(*) || ':' || sum(length(data)) FROM journal_events))`
	var verdict, content string
	if err := db.QueryRowContext(ctx, query).Scan(&verdict, &content); err != nil {
		return "", err
	}
	if verdict != "ok" {
		return "", fmt.Errorf("the database is corrupt: %.200s", verdict)
	}
	return content, nil
}

// A trialCommand is a run of monocle on the trial's data directory.
type trialCommand struct {
	*exec.Cmd
	output *bytes.Buffer
}

func (t *restoreTrial) command(ctx context.Context, args ...string) trialCommand {
	c := trialCommand{Cmd: exec.CommandContext(ctx, t.monocle, args...), output: new(bytes.Buffer)}
	c.Env = []string{"HOME=" + t.home, "MONOCLE_DATA_DIR=" + t.path("data")}
	c.Stderr = c.output
	return c
}

func (c trialCommand) run() error {
	if err := c.Run(); err != nil {
		return fmt.Errorf("%s: %w: %s", strings.Join(c.Args, " "), err, c.output)
	}
	return nil
}
