package ws

import (
	"bytes"
	"cmp"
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
	var refusal error
	_, err := dec.ReadToken()
	for err == nil && dec.PeekKind() != '}' {
		var name jsontext.Token
		if name, err = dec.ReadToken(); err != nil {
			break
		}
		key := name.String()
		var value jsontext.Value
		if value, err = dec.ReadValue(); err == nil && value.Kind() != 'n' {
			refusal = cmp.Or(refusal, setField(&req, key, value))
		}
	}
	if err == nil {
		err = expectEnd(dec)
	}
	switch {
	case err != nil:
		return req, invalid("", "the request is not valid JSON: %.200s", strings.TrimPrefix(err.Error(), "jsontext: "))
	case refusal != nil:
		return req, refusal
	case req.Method == "":
		return req, invalid("method", "the request has no method; system.methods lists them")
	}
	return req, nil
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
		var err error
		if req.Credit, err = strconv.ParseInt(string(value), 10, 64); err != nil || req.Credit < 1 {
			return invalid(key, "credit must be a whole number of at least 1")
		}
		return nil
	case "op_id":
		return invalid(key, "a request has no op_id; to cancel, put it in the params of cancel")
	default:
		// Ignoring "param" or "filters" here would run the call unfiltered.
		return invalid("", "unknown field %.50q; a request has only id, method, params and credit", key)
	}
}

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
