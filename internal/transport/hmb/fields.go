package hmb

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/transport/hmb/document"
)

// A fieldReader reads the members of a document. It keeps the first error in err, so
// that its user checks only once. A member that is null counts as absent.
type fieldReader struct {
	doc bsoncore.Document
	err error
}

func (f *fieldReader) get(name string) (bsoncore.Value, bool) {
	for key, v := range document.Members(f.doc) {
		if string(key) == name {
			return v, v.Type != bsoncore.TypeNull
		}
	}
	return bsoncore.Value{}, false
}

// refuse records that a field is invalid, unless an earlier one was.
func (f *fieldReader) refuse(name, expected string) {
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

// refuseUnknown refuses any field that is not named, because it would otherwise be ignored.
func (f *fieldReader) refuseUnknown(names ...string) {
	for key := range document.Members(f.doc) {
		if !slices.ContainsFunc(names, func(name string) bool { return name == string(key) }) {
			f.refuse(string(key), "only "+strings.Join(names, ", "))
		}
	}
}

const maxTextSize = 200

func (f *fieldReader) text(name string) string {
	v, given := f.get(name)
	text, ok := v.StringValueOK()
	if given && (!ok || len(text) > maxTextSize) {
		f.refuse(name, "text of at most 200 bytes")
	}
	return text
}

const (
	maxNameSize  = 1000
	expectedName = "text of 1 to 1000 bytes, without NUL"
)

// isValidName reports whether text may name a bus or a queue. NUL is ruled out because
// a queue's name is a key in BSON documents, and a key ends at the first one.
func isValidName(text string) bool {
	return text != "" && len(text) <= maxNameSize && utf8.ValidString(text) && !strings.Contains(text, "\x00")
}

// name returns the name of a queue.
func (f *fieldReader) name(field string) string {
	v, _ := f.get(field)
	text, _ := v.StringValueOK()
	if !isValidName(text) {
		f.refuse(field, expectedName)
	}
	return text
}

func (f *fieldReader) boolean(name string, fallback bool) bool {
	v, given := f.get(name)
	if !given {
		return fallback
	}
	value, ok := v.BooleanOK()
	if !ok {
		f.refuse(name, "true or false")
	}
	return value
}

// maxNumber is the greatest integer that every JSON client can hold exactly.
const maxNumber = 1<<53 - 1

// number returns a whole number that is at least minimum, or fallback if the field is absent.
func (f *fieldReader) number(name string, minimum, fallback int64) int64 {
	v, given := f.get(name)
	if !given {
		return fallback
	}
	n, ok := document.Integer(v)
	if !ok || n < minimum || n > maxNumber {
		f.refuse(name, fmt.Sprintf("a whole number from %d to %d", minimum, maxNumber))
	}
	return n
}

// seconds returns a duration. Unless it is zero, it is raised to at least 100 milliseconds.
func (f *fieldReader) seconds(name string) time.Duration {
	v, given := f.get(name)
	n, ok := v.AsFloat64OK()
	valid := ok && n >= 0 && n <= 1e6
	if given && !valid {
		f.refuse(name, "seconds, from 0 to 1000000")
	}
	if n > 0 {
		return max(time.Duration(n*float64(time.Second)), 100*time.Millisecond)
	}
	return 0
}

// time returns a time, or zero if the field is absent. Real clients send text and the
// spec asks for a number, so it accepts both, and also a BSON date.
func (f *fieldReader) time(name string) (t time.Time) {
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
	t = t.UTC()
	if err != nil || t.IsZero() || t.Year() < 1 || t.Year() > 9999 {
		f.refuse(name, "a time such as 2024-01-01T00:00:00Z")
	}
	return t.Truncate(time.Microsecond)
}

// unixTime reads a Unix time in whichever unit makes it plausible.
func unixTime(n int64) time.Time {
	switch magnitude := max(n, -n); {
	case magnitude < 1e11:
		return time.Unix(n, 0)
	case magnitude < 1e14:
		return time.UnixMilli(n)
	case magnitude < 1e17:
		return time.UnixMicro(n)
	}
	return time.Unix(0, n)
}

func (f *fieldReader) document(name string) bsoncore.Document {
	v, given := f.get(name)
	doc, ok := v.DocumentOK()
	if given && !ok {
		f.refuse(name, "a document")
	}
	return doc
}
