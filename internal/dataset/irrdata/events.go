package irrdata

import (
	"bytes"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/store/journal"
)

// The types of event.
const (
	AddOrUpdate = "add_or_update"
	Delete      = "delete"
	FullReload  = "full_reload"
)

// The origins of an event, which say why an object came or went. The last two are
// also stored as the reason that an object is hidden.
const (
	originMirror = "mirror"
	originRPKI   = "rpki_status"
	originScope  = "scope_filter"
)

// publish queues an event. For a full reload, e is nil. The source comes first in
// the data, where SourceOf expects it.
func (w *writer) publish(operation, origin string, e *entry) error {
	if w.reloading {
		return nil
	}
	data := appendQuoted(nil, `{"source":`, w.status.Name)
	data = appendQuoted(data, `,"operation":`, operation)
	if e != nil {
		data = appendQuoted(data, `,"origin":`, origin)
		data = append(data, `,"serial_nrtm":`...)
		data = strconv.AppendInt(data, w.status.Serial, 10)
		data = append(data, ',')
		data = appendObject(data, e.Key, e.Class, e.Text, e.Parsed)
	}
	data = append(data, '}')

	w.status.Changed = w.now
	w.events = append(w.events, journal.Event{Type: operation, Data: data})
	w.eventBytes += len(data)
	if w.eventBytes < maxQueuedBytes {
		return nil
	}
	return w.flushEvents()
}

func (w *writer) flushEvents() error {
	if len(w.events) == 0 {
		return nil
	}
	events := w.events
	w.events = nil
	w.eventBytes = 0
	return w.target.appendEvents(w.ctx, w.target.tx, events...)
}

// appendObject appends the fields that events and downloads share. The text and
// parsed arguments are JSON already.
func appendObject(dst []byte, key, class, text, parsed string) []byte {
	dst = appendQuoted(dst, `"pk":`, key)
	dst = appendQuoted(dst, `,"object_class":`, class)
	dst = append(dst, `,"object_text":`...)
	dst = append(dst, text...)
	dst = append(dst, `,"parsed_data":`...)
	return append(dst, parsed...)
}

// appendQuoted appends prefix as it is, and then text as a JSON string.
func appendQuoted(dst []byte, prefix, text string) []byte {
	dst = append(dst, prefix...)
	dst, _ = jsontext.AppendQuote(dst, text) // Bad UTF-8 is replaced.
	return dst
}

// SourceOf returns the source that an event is about, without reading all of it.
func SourceOf(e journal.Event) string {
	rest := bytes.TrimPrefix(e.Data, []byte(`{"source":"`))
	name, _, _ := bytes.Cut(rest, []byte(`"`))
	return string(name)
}

// maxQueuedBytes is how much of its events a writer holds before it appends them to the journal.
const maxQueuedBytes = 1 << 20
