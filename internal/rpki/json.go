package rpki

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// maxCachedKeys bounds jsonReader.fields. A real export has only a few keys.
const maxCachedKeys = 100

var errNotRPKI = errors.New(`this JSON is neither an RPKI export, which has "roas" or "aspas", nor a SLURM file`)

// jsonReader reads by tokens, which is several times faster than unmarshalling.
type jsonReader struct {
	*Inputs
	dec    *jsontext.Decoder
	onRow  RowFunc
	text   vrpText            // the ROA that is being read
	fields map[string]*[]byte // the field of text for each quoted key; nil for a key that is ignored
}

// A rowReader reads one item of a list. A rowErr spoils only that item, and an err the whole file.
type rowReader func() (rowErr, err error)

// ReadJSON adds an export, a bare list of ROAs or a SLURM file.
func (in *Inputs) ReadJSON(dec *jsontext.Decoder, onRow RowFunc) error {
	j := &jsonReader{Inputs: in, dec: dec, onRow: onRow, fields: make(map[string]*[]byte)}
	for {
		switch dec.PeekKind() {
		case '{':
			if err := j.readDocument(); err != nil {
				return err
			}
		case '[':
			if err := j.readRows(j.readROA); err != nil {
				return err
			}
		default:
			_, err := dec.ReadToken()
			if errors.Is(err, io.EOF) {
				return nil
			}
			if err != nil {
				return err
			}
			return errNotRPKI
		}
	}
}

// readDocument reads an object at the top level, which is an export or a SLURM file.
func (j *jsonReader) readDocument() error {
	var isExport bool
	var slurm slurmFile
	err := j.readObject(func(key string) error {
		// RIPE NCC Validator 3 calls its list of ROAs "data".
		if key == "data" && j.dec.PeekKind() == '[' {
			key = "roas"
		}
		switch key {
		case "roas":
			isExport = true
			return j.readRows(j.readROA)
		case "aspas", "aspa":
			isExport = true
			if key == "aspa" && j.dec.PeekKind() == '{' {
				return j.readASPAsByCustomer()
			}
			return j.readRows(j.readASPA)
		case "providerauthorizations": // it has a list for each address family
			isExport = true
			return j.readObject(func(string) error { return j.readRows(j.readASPA) })
		case "metadata":
			return j.readObject(j.readMetadata)
		case "slurmversion":
			return slurm.decode(j.dec, &slurm.version)
		case "validationoutputfilters":
			return slurm.decode(j.dec, &slurm.filters)
		case "locallyaddedassertions":
			return slurm.decode(j.dec, &slurm.assertions)
		default:
			slurm.unknownKey = key
			return j.dec.SkipValue()
		}
	})
	switch {
	case err != nil:
		return err
	case slurm.present:
		return j.exceptions.add(&slurm, j.onRow)
	case !isExport:
		return errNotRPKI
	}
	return nil
}

// readObject calls readValue for each member, with the letters of its key. It
// skips a value that is not an object.
func (j *jsonReader) readObject(readValue func(key string) error) error {
	if j.dec.PeekKind() != '{' {
		return j.dec.SkipValue()
	}
	return j.readUntil('}', func() error {
		key, err := j.dec.ReadToken()
		if err != nil {
			return err
		}
		return readValue(lettersOf(key.String()))
	})
}

// readUntil reads an opening bracket, calls readItem until the closing bracket is next, and reads that.
func (j *jsonReader) readUntil(closing jsontext.Kind, readItem func() error) error {
	if _, err := j.dec.ReadToken(); err != nil {
		return err
	}
	for j.dec.PeekKind() != closing {
		if err := readItem(); err != nil {
			return err
		}
	}
	_, err := j.dec.ReadToken()
	return err
}

// readRows reads a list of payloads. A null counts as an empty list.
func (j *jsonReader) readRows(readRow rowReader) error {
	if kind := j.dec.PeekKind(); kind != '[' {
		if err := j.dec.SkipValue(); err != nil {
			return err
		}
		if kind == 'n' {
			return nil
		}
		return fmt.Errorf("%.80s is not a list", j.dec.StackPointer())
	}
	item := 0
	return j.readUntil(']', func() error {
		item++
		rowErr, err := readRow()
		if err != nil {
			return err
		}
		if rowErr != nil {
			rowErr = fmt.Errorf("item %d: %w", item, rowErr)
		}
		return j.onRow(rowErr)
	})
}

// readROA is a rowReader.
func (j *jsonReader) readROA() (rowErr, err error) {
	if j.dec.PeekKind() != '{' {
		return errors.New("a ROA must be an object"), j.dec.SkipValue()
	}
	j.text.reset()
	hasMaxLength := false
	err = j.readUntil('}', func() error {
		key, err := j.dec.ReadValue()
		if err != nil {
			return err
		}
		field := j.fieldFor(key)
		if field == nil && string(key) == `"source"` {
			return j.readSources()
		}
		value, err := j.dec.ReadValue()
		if err != nil || field == nil {
			return err
		}
		*field = appendText((*field)[:0], value)
		if field == &j.text.maxLength {
			hasMaxLength = true
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	// Only the maximum length tells a ROA from a route.
	if !hasMaxLength {
		return errors.New(`a ROA must have "prefix", "asn" and "maxLength"`), nil
	}
	return j.addVRP(&j.text), nil
}

// fieldFor returns the field of j.text that a key is read into, or nil.
func (j *jsonReader) fieldFor(quotedKey []byte) *[]byte {
	if field, ok := j.fields[string(quotedKey)]; ok {
		return field
	}
	key := string(appendText(nil, quotedKey))
	field := j.text.field(lettersOf(key))
	if len(j.fields) < maxCachedKeys {
		j.fields[string(quotedKey)] = field
	}
	return field
}

// A roaSource is one of the ROAs or local exceptions that a VRP comes from, in Routinator's extended format.
type roaSource struct {
	TAL           string         `json:"tal"`
	Validity      validity       `json:"validity"`
	ChainValidity validity       `json:"chainValidity"`
	Stale         jsontext.Value `json:"stale"` // when a manifest or a CRL above it runs out
}

type validity struct {
	NotAfter jsontext.Value `json:"notAfter"`
}

// expiry returns the earliest of the source's times.
func (s roaSource) expiry() int64 {
	parse := func(value jsontext.Value) int64 { return parseExpiry(appendText(nil, value)) }
	return min(parse(s.Validity.NotAfter), parse(s.ChainValidity.NotAfter), parse(s.Stale))
}

// readSources takes the trust anchor and the expiry from a list of roaSource. It ignores any other shape.
func (j *jsonReader) readSources() error {
	value, err := j.dec.ReadValue()
	if err != nil {
		return err
	}
	var sources []roaSource
	hasSource := json.Unmarshal(value, &sources) == nil && len(sources) > 0
	if !hasSource {
		return nil
	}
	if len(j.text.ta) == 0 {
		j.text.ta = append(j.text.ta, sources[0].TAL...)
	}
	if len(j.text.expires) == 0 {
		var latest int64
		for _, source := range sources {
			latest = max(latest, source.expiry())
		}
		j.text.expires = strconv.AppendInt(j.text.expires, latest, 10)
	}
	return nil
}

// appendText appends a string's contents, nothing for null, or any other value as it is.
func appendText(dst []byte, value jsontext.Value) []byte {
	switch value.Kind() {
	case 'n':
		return dst
	case '"':
		dst, _ = jsontext.AppendUnquote(dst, value) // it replaces invalid UTF-8
		return dst
	default:
		return append(dst, value...)
	}
}

// earliestExport is before any real export was made. Routinator may state the Unix epoch.
var earliestExport = time.Date(2008, 1, 1, 0, 0, 0, 0, time.UTC)

// readMetadata reads one member of "metadata", and keeps the oldest plausible time of an export.
func (j *jsonReader) readMetadata(key string) error {
	value, err := j.dec.ReadValue()
	if err != nil {
		return err
	}
	if key != "buildtime" && key != "generated" && key != "generatedtime" {
		return nil
	}

	text := string(appendText(nil, value))
	made, _ := time.Parse(time.RFC3339, text) // a malformed time is zero, and so too early
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil {
		made = time.Unix(int64(seconds), 0)
	}
	plausible := made.After(earliestExport) && time.Until(made) < 24*time.Hour
	isOldest := j.asOf.IsZero() || made.Before(j.asOf)
	if plausible && isOldest {
		j.asOf = made.UTC()
	}
	return nil
}
