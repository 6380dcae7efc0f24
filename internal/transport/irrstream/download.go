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

func (h Handler) download(w http.ResponseWriter, r *http.Request) {
	caller, err := httpapi.Admit(h.Gate, w, r)
	if err == nil && r.Method == http.MethodOptions {
		w.WriteHeader(http.StatusNoContent)
		return
	}
	body := httpapi.NewBody(w, "application/jsonl+json")
	if err == nil {
		err = httpapi.Do(h.Server, caller, r, "the IRR download", rpc.Read, func(ctx context.Context) error {
			defer body.EndWith(ctx)()
			return h.export(ctx, r, body)
		})
	}
	if err != nil && body.Begun() {
		panic(http.ErrAbortHandler) // only a broken connection can tell the client that this is not all
	}
	if err != nil {
		httpapi.WriteError(w, err)
	}
}

func (h Handler) export(ctx context.Context, r *http.Request, body *httpapi.Body) error {
	params, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil || r.Method != http.MethodGet {
		return rpc.Errorf(rpc.InvalidRequest, "use GET, with the optional parameters sources and object_classes")
	}
	for name := range params {
		if name != "sources" && name != "object_classes" {
			return rpc.BadParam("parameter", name, "sources or object_classes")
		}
	}
	return h.Mirror.Snapshot(ctx, func(mirror *irrdata.Reader) (err error) {
		var q irrdata.Query
		if q.Sources, q.Classes, err = mirror.Choose(params["sources"], params["object_classes"]); err != nil {
			return rpc.Errorf(rpc.InvalidParams, "%v", err)
		}
		header, err := h.header(ctx, mirror, q)
		if err == nil {
			err = body.Send(header, []byte("\n"))
		}
		if err != nil || mirror == nil {
			return err
		}
		return mirror.Export(ctx, q, func(lines []byte) error { return body.Send(lines) })
	})
}

func (h Handler) header(ctx context.Context, mirror *irrdata.Reader, q irrdata.Query) (_ []byte, err error) {
	host, _ := os.Hostname()
	header := map[string]any{
		"data_type": "irrd_event_stream_initial_download", "sources_filter": q.Sources, "object_classes_filter": q.Classes,
		h.Dialect.maxSerial: nil, "last_change_timestamp": nil,
		"generated_at": time.Now().UTC().Format("2006-01-02T15:04:05.000000"), "generated_on": host,
	}
	if mirror != nil {
		var changed int64
		for _, s := range mirror.Sources {
			changed = max(changed, s.Changed)
		}
		header["last_change_timestamp"] = stamp(time.UnixMicro(changed))
		if header[h.Dialect.maxSerial], err = mirror.Position(ctx); err != nil {
			return nil, err
		}
	}
	return rpc.Marshal(header)
}
