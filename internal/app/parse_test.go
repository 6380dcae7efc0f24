package app_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/app/demo"
	"monocle/internal/testenv"
)

// updates returns the bytes of the demo's MRT file.
func updates(t *testing.T) []byte {
	t.Helper()
	dir := t.TempDir()
	if err := demo.Write(dir); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(filepath.Join(dir, demo.UpdatesFile))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func writeFile(t *testing.T, dir, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestBatchesAreFullAndCounted(t *testing.T) {
	c := apptest.StartDemo(t, nil).Dial()
	reply := c.Call("parse.start", `{"file_path":%q,"batch_size":100}`, demo.UpdatesFile)
	result := apptest.Result[api.ParseResult](reply)
	total := int64(0)
	for i, data := range reply.Stream {
		batch := apptest.Decode[api.ElementBatch](t, data)
		n := int64(len(apptest.Decode[[]json.RawMessage](t, batch.Elements)))
		wantSize := min(100, result.TotalMessages-total)
		total += n
		if batch.BatchIndex != int64(i) || batch.TotalSoFar != total || n != wantSize {
			t.Errorf("batch %d has index %d, %d elements and %d so far", i, batch.BatchIndex, n, batch.TotalSoFar)
		}
	}
	if total < 300 || total != result.TotalMessages || !result.Complete || result.Truncated || result.IsRIB {
		t.Errorf("streamed %d elements, and ended in %+v", total, result)
	}
}

func TestTruncatedMeansThatMatchesWereLeft(t *testing.T) {
	c := apptest.StartDemo(t, nil).Dial()
	const params = `{"file_path":%q,"filters":{"prefix":"198.51.100.0/25"},"max_results":%d}`
	all := c.Call("parse.start", params, demo.UpdatesFile, 0).Elements()
	for _, limit := range []int{1, len(all) - 1, len(all), len(all) + 1} {
		reply := c.Call("parse.start", params, demo.UpdatesFile, limit)
		if diff := cmp.Diff(all[:min(limit, len(all))], reply.Elements()); diff != "" {
			t.Errorf("max_results %d: %s", limit, diff)
		}
		if r := apptest.Result[api.ParseResult](reply); r.Truncated != (limit < len(all)) || r.Complete == r.Truncated {
			t.Errorf("max_results %d of %d: %+v", limit, len(all), r)
		}
	}
}

func TestTheSpecsFiltersAreAcceptedAsWritten(t *testing.T) {
	elements := apptest.StartDemo(t, nil).Dial().Call("parse.start", `{"file_path":%q,"filters":{
		"origin_asn":64511,"prefix":"198.51.100.0/25","include_super":false,"include_sub":false,"peer_ip":[],
		"peer_asn":null,"elem_type":null,"start_ts":null,"end_ts":null,"as_path":null},
		"batch_size":100,"max_results":10000}`,
		demo.UpdatesFile).Elements()
	if len(elements) != 3 || !strings.HasSuffix(*elements[0].ASPath, "64499 64511") {
		t.Errorf("the hijack, seen by three peers, came as %+v", elements)
	}
}

func TestBadFiltersAreNamed(t *testing.T) {
	c := apptest.StartDemo(t, nil).Dial()
	for params, field := range map[string]string{
		`"filters":{"prefix":"192.0.2.0/33"}`:                       "filters.prefix",
		`"filters":{"origin_asn":[1,4294967296]}`:                   "filters.origin_asn",
		`"filters":{"as_path":"("}`:                                 "filters.as_path",
		`"filters":{"origin":64500}`:                                "filters.origin",
		`"filters":{"start_ts":"2024-02-01","end_ts":"2024-01-01"}`: "filters.end_ts",
		`"fields":["prefix","colour"]`:                              "fields",
	} {
		e := c.Call("parse.export", `{"file_path":%q,%s}`, demo.UpdatesFile, params).Fails("INVALID_PARAMS")
		if e.Details.Field != field || e.Details.Expected == "" {
			t.Errorf("%s: %+v", params, e.Details)
		}
	}
}

func TestDamageIsReportedNotHidden(t *testing.T) {
	dir := t.TempDir()
	data := updates(t)
	writeFile(t, dir, "whole", data)
	writeFile(t, dir, "cut", data[:len(data)-5])
	writeFile(t, dir, "page", []byte("<!DOCTYPE html><html><title>404 Not Found</title></html>"))
	c := apptest.Start(t, apptest.Settings{"server.mrt_dirs": dir}).Dial()

	whole := c.Call("parse.start", `{"file_path":"whole"}`).Elements()
	cut := c.Call("parse.start", `{"file_path":"cut"}`)
	if diff := cmp.Diff(whole[:len(whole)-1], cut.Elements()); diff != "" {
		t.Error(diff)
	}
	r := apptest.Result[api.ParseResult](cut)
	named := len(r.Failures) == 1 && r.Failures[0].File == "cut" && r.Failures[0].Reason != ""
	if r.Complete || r.Truncated || !named {
		t.Errorf("a cut file ended in %+v", r)
	}
	e := c.Call("parse.start", `{"file_path":"page"}`).Fails("OPERATION_FAILED")
	if !strings.Contains(e.Message, "HTML") {
		t.Errorf("a web page got %q", e.Message)
	}
	c.Call("parse.start", `{"file_path":"absent"}`).Fails("OPERATION_FAILED")
}

func TestClientsReachOnlyWhatIsAllowed(t *testing.T) {
	data := updates(t)
	archive := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(data)
	}))
	defer archive.Close()
	outside := writeFile(t, t.TempDir(), "outside", data)

	c := apptest.Start(t, apptest.Settings{"server.mrt_dirs": t.TempDir()}).Dial()
	relative := "../" + filepath.Base(filepath.Dir(outside)) + "/outside"
	for _, location := range []string{outside, relative, archive.URL, "-"} {
		if reply := c.Call("parse.start", `{"file_path":%q}`, location); reply.Error.Code != "PERMISSION_DENIED" {
			t.Errorf("%s: got %+v", location, reply.Error)
		}
	}
	c = apptest.Start(t, apptest.Settings{"server.allow_hosts": archive.Listener.Addr().String()}).Dial()
	r := apptest.Result[api.ParseResult](c.Call("parse.start", `{"file_path":%q}`, archive.URL))
	if !r.Complete || r.TotalMessages == 0 {
		t.Errorf("an allowed URL gave %+v", r)
	}
}

func TestMatchesAndProgressComeWhileTheDownloadStalls(t *testing.T) {
	data := updates(t)
	archive := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write(data)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	}))
	t.Cleanup(archive.Close)
	c := apptest.Start(t, apptest.Settings{"server.allow_hosts": "127.0.0.1"}).Dial()
	id := c.Start("parse.start", `{"file_path":%q,"filters":{"origin_asn":64511}}`, archive.URL)
	for m := c.Next(id); m.Type != "stream"; m = c.Next(id) {
		if m.Terminal() {
			t.Fatalf("ended in %s", m.Data)
		}
	}
	p := apptest.Decode[api.ParseProgress](t, c.Next(id).Data)
	if p.Stage != api.StageRunning || *p.TotalMessages == 0 || *p.MessagesProcessed <= *p.TotalMessages {
		t.Errorf("got %+v", p)
	}
}

func TestAPausedClientDoesNotStallTheDownloadAndCanCancel(t *testing.T) {
	data := updates(t)
	sent := make(chan error, 1)
	archive := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		const size = 50 << 20 // more than all the buffers on the way
		_, err := io.Copy(w, bytes.NewReader(bytes.Repeat(data, size/len(data))))
		sent <- err
	}))
	defer archive.Close()
	c := apptest.Start(t, apptest.Settings{"server.allow_hosts": "127.0.0.1"}).Dial()
	c.Unchecked = true
	id := c.Start("parse.start", `{"file_path":%q}`, archive.URL)
	op := c.Next(id).OpID
	if err := <-sent; err != nil {
		t.Fatal(err)
	}
	apptest.Result[api.CancelResult](c.Call("cancel", `{"op_id":%q}`, op))
	c.Wait(id).Fails("OPERATION_CANCELLED")
}

func TestRealFilesFitTheContractAndExportTheSameRows(t *testing.T) {
	c := apptest.Start(t, apptest.Settings{"server.mrt_dirs": testenv.Data(t, "mrt")}).Dial()
	for file, want := range map[string]int{
		"ris-rrc06-updates.20210102.0520.gz": 7050,
		"bird-rib-addpath-v6.gz":             62,
		"openbgpd-rib-v2.mrt":                31,
		"quagga-updates.mrt":                 18,
	} {
		var exported []api.Element
		for _, data := range c.Call("parse.export", `{"file_path":%q,"format":"json-line"}`, file).Stream {
			for line := range bytes.Lines(apptest.Decode[api.ExportChunk](t, data).Text) {
				exported = append(exported, apptest.Decode[api.Element](t, line))
			}
		}
		streamed := c.Call("parse.start", `{"file_path":%q}`, file).Elements()
		if len(streamed) != want || !reflect.DeepEqual(streamed, exported) {
			t.Errorf("%s: streamed %d elements and exported %d, want the same %d",
				file, len(streamed), len(exported), want)
		}
	}
}
