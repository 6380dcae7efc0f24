package pkgid

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

	"monocle/internal/panics"
	"monocle/internal/rpc"
	"monocle/internal/transport/socket"
)

// The values of status_code.
const (
	statusOK = iota
	statusError
	statusInvalidData
	statusPermissionDenied
)

// A connection is one client's WebSocket.
type connection struct {
	*Handler
	*rpc.Session
	socket *socket.Conn
	codec  codec

	// Only the goroutine that reads the client's messages uses these.
	account    *account // nil if the connection is exempt from the limits
	overLimit  bool
	lastCallID int64
}

func (c *connection) closeUnlessSignedIn() {
	if c.Caller().MustSignIn {
		err := rpc.Errorf(rpc.Unauthenticated, "this server needs a token, as ?Authorization=Bearer%%20TOKEN")
		c.socket.CloseWithError(err)
	}
}

// Receive implements socket.Protocol.
func (c *connection) Receive(data []byte) {
	req := request{ReqID: fallbackReqID}
	err := panics.Catch(func() (err error) {
		req, err = c.codec.decode(data)
		return err
	})
	caller := c.Caller()
	if err != nil || caller.MustSignIn {
		if token, ok := parseAuthMessage(data); ok {
			if err := c.handleAuthMessage(caller, token); err != nil {
				c.socket.CloseWithError(err)
			}
			return
		}
	}
	if caller.MustSignIn {
		c.closeUnlessSignedIn()
		return
	}
	if !c.admitMessage() {
		return
	}

	// A client may use one req_id for several requests, so the session is given IDs of our own.
	c.lastCallID++
	var list *listRequest
	call := rpc.Request{
		ID:     strconv.FormatInt(c.lastCallID, 10),
		Params: req.Data,
		Reply: func(ctx context.Context, m *rpc.Message) error {
			return c.reply(ctx, req, list, m)
		},
	}
	if err == nil {
		err = panics.Catch(func() (err error) {
			list, err = c.translateRequest(caller, req, &call)
			return err
		})
	}
	if err != nil {
		c.Refuse(call, err)
		return
	}
	c.Handle(call)
}

// translateRequest fills in the call that req stands for. The result is nil unless req asks for a list.
func (c *connection) translateRequest(caller rpc.Caller, req request, call *rpc.Request) (*listRequest, error) {
	method := c.methods[req.PkgID]
	if method == nil {
		const unknown = "no handler found for pkg_id %d; system.methods lists them"
		return nil, rpc.Errorf(rpc.UnknownMethod, unknown, req.PkgID)
	}
	call.Method = method.Name
	call.Authorized = c.hasSpecRole(caller, req.PkgID)

	// A caller who lacks the role is told that, and not what is wrong with the data.
	isAllowed := call.Authorized || caller.Can(method.Role)
	if method.List == nil || !isAllowed {
		return nil, nil
	}
	list, params, err := parseListRequest(method.List, req)
	call.Params = params
	return list, err
}

// parseAuthMessage reports whether data is the message in which newer clients send their token.
func parseAuthMessage(data []byte) (token string, ok bool) {
	var message struct {
		Type  string `json:"type"`
		Token string `json:"token"`
	}
	err := json.Unmarshal(data, &message)
	return message.Token, err == nil && message.Type == "auth"
}

// handleAuthMessage signs the caller in, if that is needed, and answers with auth_ok.
func (c *connection) handleAuthMessage(caller rpc.Caller, token string) error {
	if caller.MustSignIn {
		if err := c.signInWithToken(caller, token); err != nil {
			return err
		}
	}
	if !c.admitMessage() {
		return nil
	}
	return c.Do("auth", rpc.Anyone, func(ctx context.Context) error {
		return c.socket.SendText(ctx, []byte(`{"type":"auth_ok"}`))
	})
}

func (c *connection) signInWithToken(caller rpc.Caller, token string) error {
	caller, err := c.Gate.Verifier.SignIn(context.Background(), caller, token)
	if err != nil {
		return err
	}
	caller, err = c.acquireSlot(caller)
	if err != nil {
		return err
	}
	return c.SignIn(caller)
}

// reply sends the answer to req. The list parameter is nil unless req asked for a list.
func (c *connection) reply(ctx context.Context, req request, list *listRequest, m *rpc.Message) error {
	reply := response{PkgID: req.PkgID, ReqID: req.ReqID, Status: statusOK, Data: m.Data}
	failure, failed := m.Data.(*rpc.Error)
	switch {
	case failed:
		if list != nil {
			failure = list.nameClientKey(failure)
		}
		reply.Status, reply.Data = c.translateError(req.PkgID, failure)
	case list != nil:
		var err error
		reply.Data, reply.Meta, err = list.translateResult(m.Data)
		if err != nil {
			return err
		}
	}
	return c.codec.encode(&reply, func(parts ...[]byte) error {
		return c.socket.SendLast(ctx, parts...)
	})
}

// translateError returns the status code and data of a failure. The text is there
// twice, because the spec calls it "error" and the original server calls it "msg".
func (c *connection) translateError(pkgID int32, e *rpc.Error) (status int32, data any) {
	var text string
	switch e.Code {
	case rpc.InvalidParams, rpc.InvalidRequest:
		status = statusInvalidData
		text = "Validation error: " + e.Message
		if field := e.Details.Field; strings.HasPrefix(e.Message, field+" is missing") {
			text = fmt.Sprintf("Validation error: '%s' is required", field)
		}
	case rpc.PermissionDenied, rpc.Unauthenticated:
		status = statusPermissionDenied
		text = "Permission denied: " + e.Message
		if name := c.missingRoleName(pkgID, rpc.Role(e.Details.Expected)); name != "" {
			text = fmt.Sprintf("Permission denied: missing required role '%s'", name)
		}
	default:
		status = statusError
		text = e.Message
	}
	return status, map[string]any{"error": text, "msg": text, "code": e.Code, "details": e.Details}
}
