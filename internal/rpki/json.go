package rpki

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

var errNotRPKI = errors.New(`this JSON is neither an RPKI export, which has "roas" or "aspas", nor a SLURM file`)

// jsonReader reads by tokens, which is several times faster than unmarshalling.
type jsonReader struct {
	*Inputs
	dec     *jsontext.Decoder
	tally   Tally
	text    vrpText
	members map[string]*[]byte // by their quoted names; nil for those of no use
}

// ReadJSON adds an export, a bare list of ROAs or a SLURM file.
func (in *Inputs) ReadJSON(dec *jsontext.Decoder, tally Tally) error {
	j := &jsonReader{Inputs: in, dec: dec, tally: tally, members: make(map[string]*[]byte)}
	for {
		var err error
		switch j.dec.PeekKind() {
		case '{':
			err = j.document()
		case '[':
			err = j.rows(j.roa)
		default:
			if _, err = j.dec.ReadToken(); errors.Is(err, io.EOF) {
				return nil
			}
			err = cmp.Or(err, errNotRPKI)
		}
		if err != nil {
			return err
		}
	}
}

func (j *jsonReader) document() error {
	var isExport bool
	var local slurmFile
	err := j.object(func(name string) error {
		switch name {
		case "data": // RIPE NCC Validator 3
			if j.dec.PeekKind() != '[' {
				break
			}
			fallthrough
		case "roas":
			isExport = true
			return j.rows(j.roa)
		case "aspas":
			isExport = true
			return j.rows(j.aspa)
		case "providerauthorizations": // a list for each address family
			isExport = true
			return j.object(func(string) error { return j.rows(j.aspa) })
		case "metadata":
			return j.object(j.metadata)
		case "slurmversion":
			return local.decode(j.dec, &local.version)
		case "validationoutputfilters":
			return local.decode(j.dec, &local.filters)
		case "locallyaddedassertions":
			return local.decode(j.dec, &local.assertions)
		}
		local.stray = name
		return j.dec.SkipValue()
	})
	switch {
	case err != nil:
		return err
	case local.seen:
		return j.exceptions.add(&local, j.tally)
	case !isExport:
		return errNotRPKI
	}
	return nil
}

// object calls member with the spelling of each key, to read its value. It
// passes over anything but an object.
func (j *jsonReader) object(member func(name string) error) error {
	if j.dec.PeekKind() != '{' {
		return j.dec.SkipValue()
	}
	return j.each('}', func() error {
		name, err := j.dec.ReadToken()
		if err != nil {
			return err
		}
		return member(spelling(name.String()))
	})
}

// each reads the brackets of an object or array, and calls item for what is between.
func (j *jsonReader) each(end jsontext.Kind, item func() error) error {
	_, err := j.dec.ReadToken()
	for err == nil && j.dec.PeekKind() != end {
		err = item()
	}
	if err == nil {
		_, err = j.dec.ReadToken()
	}
	return err
}

// rows reads a list of payloads. For row, bad spoils the row and err the file.
func (j *jsonReader) rows(row func() (bad, err error)) error {
	if kind := j.dec.PeekKind(); kind != '[' {
		if err := j.dec.SkipValue(); err != nil || kind == 'n' {
			return err
		}
		return fmt.Errorf("%.80s is not a list", j.dec.StackPointer())
	}
	return j.each(']', func() error {
		bad, err := row()
		if err != nil {
			return err
		}
		return j.tally(bad)
	})
}

func (j *jsonReader) roa() (bad, err error) {
	if j.dec.PeekKind() != '{' {
		return errors.New("a ROA must be an object"), j.dec.SkipValue()
	}
	t := &j.text
	t.prefix, t.maxLength, t.asn, t.ta = t.prefix[:0], t.maxLength[:0], t.asn[:0], t.ta[:0]
	hasMaxLength := false
	err = j.each('}', func() error {
		name, err := j.dec.ReadValue()
		if err != nil {
			return err
		}
		into := j.member(name)
		if into == nil && string(name) == `"source"` {
			return j.sources()
		}
		value, err := j.dec.ReadValue()
		if into != nil && err == nil {
			*into = appendText((*into)[:0], value)
			hasMaxLength = hasMaxLength || into == &t.maxLength
		}
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case !hasMaxLength: // which tells a ROA from a route
		return errors.New(`a ROA must have "prefix", "asn" and "maxLength"`), nil
	}
	return j.addVRP(t), nil
}

func (j *jsonReader) member(quoted []byte) *[]byte {
	into, seen := j.members[string(quoted)]
	if !seen {
		if into = j.text.member(spelling(string(appendText(nil, quoted)))); len(j.members) < 100 {
			j.members[string(quoted)] = into
		}
	}
	return into
}

// sources takes the anchor from Routinator's extended format.
func (j *jsonReader) sources() error {
	value, err := j.dec.ReadValue()
	var sources []struct {
		TAL string `json:"tal"`
	}
	if json.Unmarshal(value, &sources) == nil && len(sources) > 0 && len(j.text.ta) == 0 {
		j.text.ta = append(j.text.ta, sources[0].TAL...)
	}
	return err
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

// earliest is before the first export; Routinator may state the Unix epoch.
var earliest = time.Date(2008, 1, 1, 0, 0, 0, 0, time.UTC)

func (j *jsonReader) metadata(name string) error {
	value, err := j.dec.ReadValue()
	if err != nil || name != "buildtime" && name != "generated" && name != "generatedtime" {
		return err
	}
	text := string(appendText(nil, value))
	made, _ := time.Parse(time.RFC3339, text) // zero, and so too early, if malformed
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil {
		made = time.Unix(int64(seconds), 0)
	}
	if made.After(earliest) && time.Until(made) < 24*time.Hour && (j.asOf.IsZero() || made.Before(j.asOf)) {
		j.asOf = made.UTC()
	}
	return nil
}
