package pkgid

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

	"monocle/internal/rpc"
	"monocle/internal/transport/socket"
)

// The status codes.
const (
	statusOK = iota
	statusError
	statusInvalidData
	statusPermissionDenied
)

type connection struct {
	*Handler
	*rpc.Session
	socket  *socket.Conn
	codec   codec
	account string // guarded by Handler.mu
	serial  int64
}

func (c *connection) expelStranger() {
	if c.Caller().MustSignIn {
		c.socket.Expel(rpc.Errorf(rpc.Unauthenticated, "this server needs a token, as ?Authorization=Bearer%%20TOKEN"))
	}
}

// Receive implements socket.Protocol.
func (c *connection) Receive(data []byte) {
	req, err := c.codec.decode(data)
	caller := c.Caller()
	if err != nil || caller.MustSignIn {
		if c.signIn(data, caller) {
			return
		}
		if c.expelStranger(); caller.MustSignIn {
			return
		}
	}
	// Clients choose req_id freely, so the session gets ids of ours.
	c.serial++
	call := rpc.Request{ID: strconv.FormatInt(c.serial, 10), Params: req.Data}
	var listing *listing
	call.Reply = func(ctx context.Context, m *rpc.Message) error { return c.reply(ctx, req, listing, m) }
	method := c.methods[req.PkgID]
	switch {
	case err != nil:
	case method == nil:
		err = rpc.Errorf(rpc.UnknownMethod, "no handler found for pkg_id %d; system.methods lists them", req.PkgID)
	case method.List != nil && caller.Can(method.Role): // a missing role is told first
		listing, call.Params, err = newListing(method.List, req)
	}
	if err != nil {
		c.Refuse(call, err)
		return
	}
	call.Method = method.Name
	c.Handle(call)
}

// signIn reports whether data is the message that newer clients send a token in.
func (c *connection) signIn(data []byte, caller rpc.Caller) bool {
	var message struct {
		Type  string `json:"type"`
		Token string `json:"token"`
	}
	if json.Unmarshal(data, &message) != nil || message.Type != "auth" {
		return false
	}
	var err error
	if caller.MustSignIn {
		if caller, err = c.Gate.Verifier.SignIn(context.Background(), caller, message.Token); err == nil {
			caller, err = c.enrol(caller)
		}
		if err == nil {
			err = c.SignIn(caller)
		}
	}
	if err == nil {
		err = c.Do("auth", rpc.Anyone, func(ctx context.Context) error { return c.socket.SendText(ctx, []byte(`{"type":"auth_ok"}`)) })
	}
	if err != nil {
		c.socket.Expel(err)
	}
	return true
}

func (c *connection) reply(ctx context.Context, req request, listing *listing, m *rpc.Message) (err error) {
	reply := response{PkgID: req.PkgID, ReqID: req.ReqID, Data: m.Data}
	if failure, failed := m.Data.(*rpc.Error); failed {
		if failure.Code == rpc.RateLimited {
			go c.Evict(failure) // after the answers to those within the limit
			return nil
		}
		reply.Status, reply.Data = c.explain(failure)
	} else if listing != nil {
		if reply.Data, reply.Meta, err = listing.answer(m.Data); err != nil {
			return err
		}
	}
	return c.codec.encode(&reply, func(parts ...[]byte) error { return c.socket.SendLast(ctx, parts...) })
}

// explain gives the text under the spec's name and the real server's.
func (c *connection) explain(e *rpc.Error) (status int, data any) {
	status, text := statusError, e.Message
	switch e.Code {
	case rpc.InvalidParams, rpc.InvalidRequest:
		status, text = statusInvalidData, "Validation error: "+text
		if field := e.Details.Field; strings.HasPrefix(e.Message, field+" is missing") {
			text = fmt.Sprintf("Validation error: '%s' is required", field)
		}
	case rpc.PermissionDenied, rpc.Unauthenticated:
		status, text = statusPermissionDenied, "Permission denied: "+text
		if names := c.RoleNames[rpc.Role(e.Details.Expected)]; len(names) > 0 {
			text = fmt.Sprintf("Permission denied: missing required role '%s'", names[0])
		}
	default:
	}
	return status, map[string]any{"error": text, "msg": text, "code": e.Code, "details": e.Details}
}
