package hmb

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/text/charset"
	"monocle/internal/transport/hmb/bus"
	"monocle/internal/transport/hmb/document"
	"monocle/internal/transport/httpapi"
)

// A format is one of the two that the protocol is written in.
type format string

const (
	asJSON format = "JSON"
	asBSON format = "BSON"
)

// A client has this long to send a body.
const bodyTimeout = time.Minute

type object = map[string]any

func (x *exchange) begin(f format) {
	x.body = httpapi.NewBody(x.w, map[format]string{asJSON: "application/json", asBSON: "application/bson"}[f])
}

func (x *exchange) answer(f format, value object) error {
	data, err := bson.Marshal(value)
	if err != nil {
		return err
	}
	if x.begin(f); f == asJSON {
		data = append(document.AppendJSON(nil, data), '\n')
	}
	return x.body.Send(data)
}

// read returns the body's documents: one for JSON, and any number for BSON.
func (x *exchange) read(ctx context.Context) (f format, docs []bsoncore.Document, err error) {
	control := http.NewResponseController(x.w)
	_ = control.SetReadDeadline(time.Now().Add(bodyTimeout))
	stop := context.AfterFunc(ctx, func() { _ = control.SetReadDeadline(time.Now()) })
	buffer := bytes.NewBuffer(make([]byte, 0, min(max(x.r.ContentLength, 0), 1<<20)+bytes.MinRead))
	_, err = buffer.ReadFrom(http.MaxBytesReader(x.w, x.r.Body, int64(x.MaxBodySize)))
	stop()
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return "", nil, invalid("the body is over the limit of %d bytes", x.MaxBodySize)
	} else if err != nil {
		return "", nil, invalid("the body did not arrive whole")
	}
	_ = control.SetReadDeadline(time.Time{})

	// BSON clients send no type, or that of a form.
	var doc bsoncore.Document
	data := buffer.Bytes()
	if kind, _, _ := mime.ParseMediaType(x.r.Header.Get("Content-Type")); kind == "application/json" {
		data, _ = io.ReadAll(charset.NewReader(buffer)) // it is in memory
		if doc, err = document.FromJSON(data); err != nil {
			return "", nil, invalid("%v", err)
		}
		return asJSON, []bsoncore.Document{doc}, nil
	}
	for ; len(data) > 0; docs = append(docs, doc) {
		if doc, data, err = document.Cut(data); err != nil {
			return "", nil, invalid("%v; for JSON, set Content-Type: application/json", err)
		}
	}
	return asBSON, docs, nil
}

// fields reads a document's members, and keeps the first that is wrong. Null is absent.
type fields struct {
	doc bsoncore.Document
	err error
}

func (f *fields) get(name string) (bsoncore.Value, bool) {
	for key, v := range document.Members(f.doc) {
		if string(key) == name {
			return v, v.Type != bsoncore.TypeNull
		}
	}
	return bsoncore.Value{}, false
}

func (f *fields) refuse(name, expected string) {
	if f.err == nil {
		f.err = fmt.Errorf("invalid '%.50s': expected %s", strings.Map(printable, name), expected)
	}
}

func printable(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return '?'
}

// only refuses a field that is not named, which would otherwise be lost.
func (f *fields) only(names ...string) {
	for key := range document.Members(f.doc) {
		if !slices.ContainsFunc(names, func(name string) bool { return name == string(key) }) {
			f.refuse(string(key), "only "+strings.Join(names, ", "))
		}
	}
}

const maxTextSize = 200

func (f *fields) text(name string) string {
	v, given := f.get(name)
	text, ok := v.StringValueOK()
	if given && (!ok || len(text) > maxTextSize) {
		f.refuse(name, "text of at most 200 bytes")
	}
	return text
}

// JSON's numbers are exact only this far.
const maxNumber = 1<<53 - 1

func (f *fields) number(name string, least, absent int64) int64 {
	v, given := f.get(name)
	if !given {
		return absent
	}
	n, ok := document.Integer(v)
	if !ok || n < least || n > maxNumber {
		f.refuse(name, fmt.Sprintf("a whole number from %d to %d", least, maxNumber))
	}
	return n
}

func (f *fields) seconds(name string) time.Duration {
	v, given := f.get(name)
	n, ok := v.AsFloat64OK()
	if given && !(ok && n >= 0 && n <= 1e6) {
		f.refuse(name, "seconds, from 0 to 1000000")
	}
	if n > 0 {
		return max(time.Duration(n*float64(time.Second)), 100*time.Millisecond)
	}
	return 0
}

// time takes text, as real clients send, and also a BSON date or, as the spec
// has it, a number: unix time in whichever unit makes it plausible.
func (f *fields) time(name string) (t time.Time) {
	v, given := f.get(name)
	if !given {
		return t
	}
	var err error
	if text, ok := v.StringValueOK(); ok {
		t, err = time.Parse(time.RFC3339Nano, text)
	} else if n, ok := document.Integer(v); ok {
		t = unixTime(n)
	} else {
		t, _ = v.TimeOK()
	}
	if t = t.UTC(); err != nil || t.IsZero() || t.Year() < 1 || t.Year() > 9999 {
		f.refuse(name, "a time such as 2024-01-01T00:00:00Z")
	}
	return t.Truncate(time.Microsecond)
}

func unixTime(n int64) time.Time {
	switch size := max(n, -n); {
	case size < 1e11:
		return time.Unix(n, 0)
	case size < 1e14:
		return time.UnixMilli(n)
	case size < 1e17:
		return time.UnixMicro(n)
	}
	return time.Unix(0, n)
}

func (f *fields) document(name string) bsoncore.Document {
	v, given := f.get(name)
	doc, ok := v.DocumentOK()
	if given && !ok {
		f.refuse(name, "a document")
	}
	return doc
}

func timeOrNull(t time.Time) any {
	if t.IsZero() {
		return nil
	}
	return t.UTC().Format(bus.TimeLayout)
}
