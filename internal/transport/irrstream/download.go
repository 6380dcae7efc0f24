package irrstream

import (
	"context"
	"net/http"
	"net/url"
	"os"
	"time"

	"monocle/internal/dataset/irrdata"
	"monocle/internal/rpc"
	"monocle/internal/transport/httpapi"
)

func (h Handler) serveDownload(w http.ResponseWriter, r *http.Request) {
	caller, err := httpapi.Admit(h.Gate, w, r)
	if err != nil {
		httpapi.WriteError(w, err)
		return
	}
	if r.Method == http.MethodOptions {
		w.WriteHeader(http.StatusNoContent)
		return
	}

	body := httpapi.NewBody(w, "application/jsonl+json")
	err = httpapi.Do(h.Server, caller, r, "the IRR download", rpc.Read, func(ctx context.Context) error {
		stop := body.CancelOn(ctx)
		defer stop()
		return h.writeDownload(ctx, r, body)
	})
	if err == nil {
		return
	}
	if body.Started() {
		// Breaking the connection is the only way left to tell the client that the download is incomplete.
		panic(http.ErrAbortHandler)
	}
	httpapi.WriteError(w, err)
}

// writeDownload writes a header line and then a line for each object, all from one snapshot.
func (h Handler) writeDownload(ctx context.Context, r *http.Request, body *httpapi.Body) error {
	params, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil || r.Method != http.MethodGet {
		return rpc.Errorf(rpc.InvalidRequest, "use GET, with the optional parameters sources and object_classes")
	}
	for name := range params {
		if name != "sources" && name != "object_classes" {
			return rpc.BadParam("parameter", name, "sources or object_classes")
		}
	}

	// The reader is nil if no source has been loaded yet.
	return h.Mirror.Snapshot(ctx, func(mirror *irrdata.Reader) error {
		sources, classes, err := mirror.ResolveNames(params["sources"], params["object_classes"])
		if err != nil {
			return rpc.Errorf(rpc.InvalidParams, "%v", err)
		}
		query := irrdata.Query{Sources: sources, Classes: classes}
		header, err := h.downloadHeader(ctx, mirror, query)
		if err != nil {
			return err
		}
		if err := body.Send(header, []byte("\n")); err != nil {
			return err
		}
		if mirror == nil {
			return nil
		}
		return mirror.Export(ctx, query, func(lines []byte) error { return body.Send(lines) })
	})
}

func (h Handler) downloadHeader(ctx context.Context, mirror *irrdata.Reader, query irrdata.Query) ([]byte, error) {
	host, _ := os.Hostname()
	header := map[string]any{
		"data_type":             "irrd_event_stream_initial_download",
		"sources_filter":        query.Sources,
		"object_classes_filter": query.Classes,
		h.Dialect.maxSerialKey:  nil,
		"last_change_timestamp": nil,
		"generated_at":          time.Now().UTC().Format("2006-01-02T15:04:05.000000"),
		"generated_on":          host,
	}
	if mirror == nil {
		return rpc.Marshal(header)
	}

	var lastChange int64
	for _, source := range mirror.Sources {
		lastChange = max(lastChange, source.Changed)
	}
	header["last_change_timestamp"] = formatTime(time.UnixMicro(lastChange))
	maxSerial, err := mirror.Position(ctx)
	if err != nil {
		return nil, err
	}
	header[h.Dialect.maxSerialKey] = maxSerial
	return rpc.Marshal(header)
}
