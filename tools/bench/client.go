package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/lxzan/gws"
)

// An operation is one streaming call, on a connection of its own. It counts
// elements without decoding them, so that the server is what is measured.
type operation struct {
	gws.BuiltinEventHandler

	// onFirstBatch, if set, runs in the read loop: nothing is read meanwhile.
	onFirstBatch func(op *operation)
	// result, if set, points to where the result is decoded.
	result any

	conn     *gws.Conn
	id       string
	elements int
	ended    bool
	err      error
}

// A callError is a terminal error message.
type callError struct{ Code, Message string }

func (e callError) Error() string { return e.Code + ": " + e.Message }

// run returns after the operation's terminal message.
func (op *operation) run(url, method string, params map[string]any) error {
	conn, resp, err := gws.NewClient(op, &gws.ClientOption{Addr: url, ReadBufferSize: 64 << 10})
	if err != nil {
		return err
	}
	resp.Body.Close()
	op.conn = conn
	op.send(method, params)
	conn.ReadLoop()
	return op.err
}

func (op *operation) send(method string, params map[string]any) {
	request, err := json.Marshal(map[string]any{"method": method, "params": params})
	if err != nil {
		op.end(err)
		return
	}
	if err := op.conn.WriteMessage(gws.OpcodeText, request); err != nil {
		op.end(err)
	}
}

func (op *operation) end(err error) {
	if !op.ended {
		op.ended = true
		op.err = err
		op.conn.NetConn().Close()
	}
}

func (op *operation) OnClose(_ *gws.Conn, err error) {
	op.end(fmt.Errorf("the connection closed before the operation ended: %w", err))
}

func (op *operation) OnMessage(_ *gws.Conn, message *gws.Message) {
	defer message.Close()
	text := message.Bytes()
	if bytes.Contains(text, []byte(`"type":"stream"`)) {
		if op.elements == 0 && op.onFirstBatch != nil {
			op.onFirstBatch(op)
		}
		op.elements += bytes.Count(text, []byte(`_type":`)) // of "elem_type"
		return
	}

	var envelope struct {
		OpID string `json:"op_id"`
		Type string
		Data callError
	}
	switch err := json.Unmarshal(text, &envelope); {
	case err != nil:
		op.end(err)
	case envelope.Type == "error":
		op.end(envelope.Data)
	case envelope.Type == "result" && op.result != nil:
		op.end(json.Unmarshal(text, &struct{ Data any }{Data: op.result}))
	case envelope.OpID == "": // the answer to a cancel
	case envelope.Type == "result":
		op.end(nil)
	case envelope.Type == "progress":
		op.id = envelope.OpID
	default:
		op.end(errors.New("unexpected message of type " + envelope.Type))
	}
}
