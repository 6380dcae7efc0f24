package ws

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/rpc"
)

// Every reply repeats the id, so a huge one would multiply the traffic.
const maxIDLength = 1024

// parseRequest reads an envelope. With an error it returns the id too, if it
// got that far, so that the client can tell which request was refused.
func parseRequest(data []byte) (rpc.Request, error) {
	return rpc.Decode(bytes.TrimPrefix(data, []byte("\uFEFF")), readRequest)
}

func readRequest(dec *jsontext.Decoder) (rpc.Request, error) {
	var req rpc.Request
	if dec.PeekKind() != '{' {
		return req, invalid("", `a request is a JSON object such as {"id":"1","method":"system.info"}`)
	}

	// Reading goes on after a bad field, because the id may come later.
	var fieldErr error
	syntaxErr := readObject(dec, func(key string, value jsontext.Value) {
		err := setField(&req, key, value)
		if fieldErr == nil {
			fieldErr = err
		}
	})
	switch {
	case syntaxErr != nil:
		reason := strings.TrimPrefix(syntaxErr.Error(), "jsontext: ")
		return req, invalid("", "the request is not valid JSON: %.200s", reason)
	case fieldErr != nil:
		return req, fieldErr
	case req.Method == "":
		return req, invalid("method", "the request has no method; system.methods lists them")
	}
	return req, nil
}

// readObject reads a JSON object that is the whole of the input, and calls visit
// for each member that is not null.
func readObject(dec *jsontext.Decoder, visit func(key string, value jsontext.Value)) error {
	if _, err := dec.ReadToken(); err != nil {
		return err
	}
	for dec.PeekKind() != '}' {
		name, err := dec.ReadToken()
		if err != nil {
			return err
		}
		key := name.String() // the next read invalidates the token
		value, err := dec.ReadValue()
		if err != nil {
			return err
		}
		if value.Kind() != 'n' {
			visit(key, value)
		}
	}
	return expectEnd(dec)
}

func setField(req *rpc.Request, key string, value jsontext.Value) error {
	switch key {
	case "id", "method":
		if value.Kind() != '"' || len(value) > maxIDLength+len(`""`) {
			return invalid(key, "%s must be a string of at most %d bytes", key, maxIDLength)
		}
		text, err := jsontext.AppendUnquote(nil, value)
		if key == "id" {
			req.ID = string(text)
		} else {
			req.Method = string(text)
		}
		return err
	case "params":
		req.Params = slices.Clone(value) // the socket reuses its buffer
		return nil
	case "credit":
		credit, err := strconv.ParseInt(string(value), 10, 64)
		if err != nil || credit < 1 {
			return invalid(key, "credit must be a whole number of at least 1")
		}
		req.Credit = credit
		return nil
	case "op_id":
		return invalid(key, "a request has no op_id; to cancel, put it in the params of cancel")
	default:
		// Ignoring "param" or "filters" here would run the call unfiltered.
		return invalid("", "unknown field %.50q; a request has only id, method, params and credit", key)
	}
}

// expectEnd reads the closing brace and checks that nothing follows it.
func expectEnd(dec *jsontext.Decoder) error {
	if _, err := dec.ReadToken(); err != nil {
		return err
	}
	if _, err := dec.ReadToken(); !errors.Is(err, io.EOF) {
		return errors.New("something follows the object; send one request a message")
	}
	return nil
}

func invalid(field, format string, args ...any) error {
	err := rpc.Errorf(rpc.InvalidRequest, format, args...)
	err.Details.Field = field
	return err
}
