package main

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"golang.org/x/sync/errgroup"

	"monocle/internal/store"
)

// protocolsSuite sets STOMP and pkg_id beside /ws, and HMB beside SQLite alone.
func protocolsSuite(ctx context.Context, b *bench) error {
	data, err := filepath.Abs(b.data)
	if err != nil {
		return err
	}
	d := datasetBench{b, data, filepath.Join(b.scratch, "protocols")}
	if _, err := d.refresh("rpki").time(ctx); err != nil {
		return err
	}
	_, err = d.run("server", "--port", "0").serve(ctx, func(url string) error {
		base := strings.TrimSuffix(url, "/ws")
		if err := d.sameLookup(ctx, base); err != nil {
			return err
		}
		return d.durableSends(ctx, "http"+strings.TrimPrefix(base, "ws"))
	})
	return err
}

func (d datasetBench) sameLookup(ctx context.Context, base string) error {
	requests, err := d.lookups(ctx)
	if err != nil {
		return err
	}
	plain := requests["rpki.validate"]
	var stomp, pkgID [][]byte
	for i, request := range plain {
		_, params, _ := bytes.Cut(request, []byte(`"params":`)) // with the closing brace
		stomp = append(stomp, fmt.Appendf(nil, "SEND\ndestination:/ws/rpki/validate\n\n{\"id\":\"%d\",\"params\":%s\x00", i, params))
		pkgID = append(pkgID, fmt.Appendf(nil, `{"pkg_id":30,"req_id":"%d","data":%s`, i, params))
	}
	greeting := []byte("CONNECT\naccept-version:1.2\n\n\x00SUBSCRIBE\nid:0\ndestination:/user/queue/rpki/validate\n\n\x00")
	const mark = `"validation":`
	for _, shape := range [][2]int{{16, 1}, {1, 64}} {
		ws := load{plain, shape[0], shape[1], nil}
		if _, err := ws.against(base+"/ws", mark)(ctx); err != nil { // the index is built meanwhile
			return err
		}
		s, err := d.compare(ctx, ws.against(base+"/ws", mark),
			load{stomp, shape[0], shape[1], greeting}.against(base+"/stomp", mark), load{pkgID, shape[0], shape[1], nil}.against(base+"/web", mark))
		if err != nil {
			return err
		}
		for i, name := range []string{"STOMP", "pkg_id"} {
			d.report.speed("rpki", fmt.Sprintf("%d of `rpki.validate` over %s, %s, beside `/ws`", len(plain), name, ws), s[i+1], s[0], 0.7)
		}
	}
	return nil
}

// A sendLoad is how many senders each send how many batches of a size.
type sendLoad struct{ senders, batches, size int }

func (d datasetBench) durableSends(ctx context.Context, base string) error {
	message, err := bson.Marshal(bson.M{"type": "PICK", "queue": "Q", "topic": "A", "data": bson.M{"text": strings.Repeat("x", 200)}})
	if err != nil {
		return err
	}
	db, err := store.OpenFile(filepath.Join(d.dir, "plain.db"), "_pragma=journal_mode(wal)&_pragma=synchronous(full)")
	if err != nil {
		return err
	}
	defer db.Close()
	if _, err := db.ExecContext(ctx, "CREATE TABLE messages (seq INTEGER PRIMARY KEY, data BLOB)"); err != nil {
		return err
	}
	for _, l := range []sendLoad{{16, 300, 1}, {16, 100, 10}, {16, 30, 100}} {
		s, err := d.compare(ctx, l.overHMB(base, message), l.intoSQLite(db, message))
		if err != nil {
			return err
		}
		d.report.speed(fmt.Sprintf("%d-byte messages", len(message)),
			fmt.Sprintf("HMB, %d senders × %d sends of %d, beside SQLite inserts in commits of as many", l.senders, l.batches, l.size), s[0], s[1], 0.5)
	}
	return nil
}

func (l sendLoad) overHMB(base string, message []byte) trial {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: l.senders}}
	post := func(path string, body []byte, want int) ([]byte, error) {
		response, err := client.Post(base+"/hmb/bench/"+path, "application/bson", bytes.NewReader(body))
		if err != nil {
			return nil, err
		}
		defer response.Body.Close()
		answer, err := io.ReadAll(response.Body)
		if err == nil && response.StatusCode != want {
			err = fmt.Errorf("%s: %s", response.Status, answer)
		}
		return answer, err
	}
	batch := bytes.Repeat(message, l.size)
	return func(context.Context) (sample, error) {
		opened, err := post("open", []byte{5, 0, 0, 0, 0}, http.StatusOK)
		if err != nil {
			return sample{}, err
		}
		path := "send/" + bson.Raw(opened).Lookup("sid").StringValue()
		var group errgroup.Group
		start := time.Now()
		for range l.senders {
			group.Go(func() (err error) {
				for i := 0; i < l.batches && err == nil; i++ {
					_, err = post(path, batch, http.StatusNoContent)
				}
				return err
			})
		}
		err = group.Wait()
		return sample{wall: time.Since(start)}, err
	}
}

// intoSQLite inserts as many rows, with the same driver and as durably.
func (l sendLoad) intoSQLite(db *sql.DB, message []byte) trial {
	commit := func(ctx context.Context) error {
		tx, err := db.BeginTx(ctx, nil)
		if err != nil {
			return err
		}
		defer tx.Rollback() //nolint:errcheck // it fails after a commit
		insert, err := tx.PrepareContext(ctx, "INSERT INTO messages (data) VALUES (?)")
		if err != nil {
			return err
		}
		defer insert.Close()
		for range l.size {
			if _, err := insert.ExecContext(ctx, message); err != nil {
				return err
			}
		}
		return tx.Commit()
	}
	return func(ctx context.Context) (_ sample, err error) {
		start := time.Now()
		for i := 0; i < l.senders*l.batches && err == nil; i++ {
			err = commit(context.WithoutCancel(ctx))
		}
		return sample{wall: time.Since(start)}, err
	}
}
