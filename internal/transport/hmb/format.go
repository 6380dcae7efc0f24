package hmb

import (
	"bytes"
	"context"
	"errors"
	"io"
	"mime"
	"net/http"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/text/charset"
	"monocle/internal/transport/hmb/document"
	"monocle/internal/transport/httpapi"
)

// A format is one of the protocol's two encodings.
type format string

const (
	formatJSON format = "JSON"
	formatBSON format = "BSON"
)

func (f format) contentType() string {
	if f == formatJSON {
		return "application/json"
	}
	return "application/bson"
}

// bodyTimeout is how long a client has to send a request's body.
const bodyTimeout = time.Minute

type object = map[string]any

func (x *exchange) beginResponse(f format) {
	x.body = httpapi.NewBody(x.w, f.contentType())
}

// respond sends a whole response of one document.
func (x *exchange) respond(f format, value object) error {
	data, err := bson.Marshal(value)
	if err != nil {
		return err
	}
	if f == formatJSON {
		data = append(document.AppendJSON(nil, data), '\n')
	}
	x.beginResponse(f)
	return x.body.Send(data)
}

// readDocuments returns the documents in the request's body. A JSON body has
// exactly one, and a BSON body has any number.
func (x *exchange) readDocuments(ctx context.Context) (format, []bsoncore.Document, error) {
	body, err := x.readBody(ctx)
	if err != nil {
		return "", nil, err
	}

	// BSON clients send no Content-Type, or that of a form, so anything but JSON is read as BSON.
	mediaType, _, _ := mime.ParseMediaType(x.r.Header.Get("Content-Type"))
	if mediaType == "application/json" {
		text, _ := io.ReadAll(charset.NewReader(bytes.NewReader(body))) // Reading from memory cannot fail.
		doc, err := document.FromJSON(text)
		if err != nil {
			return "", nil, invalidRequest("%v", err)
		}
		return formatJSON, []bsoncore.Document{doc}, nil
	}

	var docs []bsoncore.Document
	for len(body) > 0 {
		doc, rest, err := document.Cut(body)
		if err != nil {
			return "", nil, invalidRequest("%v; for JSON, set Content-Type: application/json", err)
		}
		docs = append(docs, doc)
		body = rest
	}
	return formatBSON, docs, nil
}

// readBody reads the request's body. It gives up after bodyTimeout, or when ctx ends.
func (x *exchange) readBody(ctx context.Context) ([]byte, error) {
	control := http.NewResponseController(x.w)
	_ = control.SetReadDeadline(time.Now().Add(bodyTimeout))
	stop := httpapi.AfterFunc(ctx, func() { _ = control.SetReadDeadline(time.Now()) })

	// Content-Length is only the client's claim, so at most 1 MiB is allocated for it in advance.
	expectedSize := min(max(x.r.ContentLength, 0), 1<<20)
	buffer := bytes.NewBuffer(make([]byte, 0, expectedSize+bytes.MinRead))
	_, err := buffer.ReadFrom(http.MaxBytesReader(x.w, x.r.Body, int64(x.MaxBodySize)))
	stop()
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, invalidRequest("the body is over the limit of %d bytes", x.MaxBodySize)
	}
	if err != nil {
		return nil, invalidRequest("the body did not arrive whole")
	}
	_ = control.SetReadDeadline(time.Time{})
	return buffer.Bytes(), nil
}
