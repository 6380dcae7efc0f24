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

// Why an object came or went. The last two are also why one is hidden.
const (
	originMirror = "mirror"
	originRPKI   = "rpki_status"
	originScope  = "scope_filter"
)

// publish queues an event, whose data starts with its source. E is nil for a
// full reload.
func (w *writer) publish(operation, origin string, e *entry) error {
	if w.quiet {
		return nil
	}
	data := field(field(nil, `{"source":`, w.status.Name), `,"operation":`, operation)
	if e != nil {
		data = strconv.AppendInt(append(field(data, `,"origin":`, origin), `,"serial_nrtm":`...), w.status.Serial, 10)
		data = appendObject(append(data, ','), e.Key, e.Class, e.Text, e.Parsed)
	}
	w.events = append(w.events, journal.Event{Type: operation, Data: append(data, '}')})
	w.status.Changed = w.now
	if w.eventBytes += len(data); w.eventBytes < 1<<20 {
		return nil
	}
	return w.flush()
}

func (w *writer) flush() error {
	events := w.events
	if w.events, w.eventBytes = nil, 0; len(events) == 0 {
		return nil
	}
	return w.journal.Append(w.ctx, w.tx, Topic, events...)
}

// appendObject appends the fields that events and downloads share.
func appendObject(dst []byte, key, class, text, parsed string) []byte {
	dst = field(field(dst, `"pk":`, key), `,"object_class":`, class)
	return append(append(append(append(dst, `,"object_text":`...), text...), `,"parsed_data":`...), parsed...)
}

func field(dst []byte, opening, text string) []byte {
	dst, _ = jsontext.AppendQuote(append(dst, opening...), text) // bad UTF-8 is replaced
	return dst
}

// SourceOf returns the source that an event is about, without reading all of it.
func SourceOf(e journal.Event) string {
	name, _, _ := bytes.Cut(bytes.TrimPrefix(e.Data, []byte(`{"source":"`)), []byte(`"`))
	return string(name)
}
