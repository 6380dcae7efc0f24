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

// protocolsSuite compares STOMP and pkg_id with /ws, and HMB with SQLite alone.
func protocolsSuite(ctx context.Context, b *bench) error {
	data, err := filepath.Abs(b.data)
	if err != nil {
		return err
	}
	d := datasetBench{bench: b, files: data, dir: filepath.Join(b.scratch, "protocols")}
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
		const frame = "SEND\ndestination:/ws/rpki/validate\n\n{\"id\":\"%d\",\"params\":%s\x00"
		stomp = append(stomp, fmt.Appendf(nil, frame, i, params))
		pkgID = append(pkgID, fmt.Appendf(nil, `{"pkg_id":30,"req_id":"%d","data":%s`, i, params))
	}
	greeting := []byte("CONNECT\naccept-version:1.2\n\n\x00" +
		"SUBSCRIBE\nid:0\ndestination:/user/queue/rpki/validate\n\n\x00")
	const mark = `"validation":`
	for _, ws := range lookupLoads(plain) {
		overWS := ws.against(base+"/ws", mark)
		// The server builds its index during this untimed run.
		if _, err := overWS(ctx); err != nil {
			return err
		}
		stompLoad := load{requests: stomp, connections: ws.connections, depth: ws.depth, greeting: greeting}
		pkgIDLoad := load{requests: pkgID, connections: ws.connections, depth: ws.depth}
		s, err := d.compare(ctx, overWS, stompLoad.against(base+"/stomp", mark), pkgIDLoad.against(base+"/web", mark))
		if err != nil {
			return err
		}
		for i, name := range []string{"STOMP", "pkg_id"} {
			measure := fmt.Sprintf("%d of `rpki.validate` over %s, %s, beside `/ws`", len(plain), name, ws)
			d.report.speed("rpki", measure, s[i+1], s[0], 0.7)
		}
	}
	return nil
}

// A sendLoad is a number of senders, each of which sends batches of size messages.
type sendLoad struct{ senders, batches, size int }

func (d datasetBench) durableSends(ctx context.Context, base string) error {
	data := bson.M{"text": strings.Repeat("x", 200)}
	message, err := bson.Marshal(bson.M{"type": "PICK", "queue": "Q", "topic": "A", "data": data})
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
	loads := []sendLoad{
		{senders: 16, batches: 300, size: 1},
		{senders: 16, batches: 100, size: 10},
		{senders: 16, batches: 30, size: 100},
	}
	for _, l := range loads {
		s, err := d.compare(ctx, l.overHMB(base, message), l.intoSQLite(db, message))
		if err != nil {
			return err
		}
		measure := fmt.Sprintf("HMB, %d senders × %d sends of %d, beside SQLite inserts in commits of as many",
			l.senders, l.batches, l.size)
		d.report.speed(fmt.Sprintf("%d-byte messages", len(message)), measure, s[0], s[1], 0.5)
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
		if err != nil {
			return nil, err
		}
		if response.StatusCode != want {
			return nil, fmt.Errorf("%s: %s", response.Status, answer)
		}
		return answer, nil
	}
	batch := bytes.Repeat(message, l.size)
	return func(context.Context) (sample, error) {
		emptyDocument := []byte{5, 0, 0, 0, 0}
		opened, err := post("open", emptyDocument, http.StatusOK)
		if err != nil {
			return sample{}, err
		}
		path := "send/" + bson.Raw(opened).Lookup("sid").StringValue()
		var group errgroup.Group
		start := time.Now()
		for range l.senders {
			group.Go(func() error {
				for range l.batches {
					if _, err := post(path, batch, http.StatusNoContent); err != nil {
						return err
					}
				}
				return nil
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
	return func(ctx context.Context) (sample, error) {
		start := time.Now()
		for range l.senders * l.batches {
			if err := commit(context.WithoutCancel(ctx)); err != nil {
				return sample{}, err
			}
		}
		return sample{wall: time.Since(start)}, nil
	}
}
