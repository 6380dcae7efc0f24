package main

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
)

var envelope = protocol{
	path:     "/ws",
	supports: anyAction,
	request: func(id string, a action) string {
		return fmt.Sprintf(`{"id":%q,"method":%q,"params":%s}`, id, a.method, a.params)
	},
	cancel: func(r reply, _ action) string {
		return fmt.Sprintf(`{"id":"cancel-%s","method":"cancel","params":{"op_id":%q}}`, r.id, r.opID)
	},
	parse: func(frame []byte) (reply, error) {
		var m struct {
			ID   string `json:"id"`
			OpID string `json:"op_id"`
			Type string `json:"type"`
			Data struct {
				Code string `json:"code"`
			} `json:"data"`
		}
		if err := json.Unmarshal(frame, &m); err != nil {
			return reply{}, err
		}
		// The answer to a cancel is ignored, because a cancel may come too late.
		if strings.HasPrefix(m.ID, "cancel-") {
			return reply{}, nil
		}
		last := m.Type == "result" || m.Type == "error"
		return reply{id: m.ID, opID: m.OpID, last: last, failure: m.Data.Code}, nil
	},
}

var pkgID = protocol{
	path:     "/web",
	supports: func(a action) bool { return a.pkgID != 0 },
	request: func(id string, a action) string {
		return fmt.Sprintf(`{"pkg_id":%d,"req_id":%q,"data":%s}`, a.pkgID, id, a.params)
	},
	parse: func(frame []byte) (reply, error) {
		var m struct {
			ID     string `json:"req_id"`
			Status int    `json:"status_code"`
		}
		err := json.Unmarshal(frame, &m)
		if m.Status != 0 {
			return reply{id: m.ID, last: true, failure: fmt.Sprint("status ", m.Status)}, err
		}
		return reply{id: m.ID, last: true}, err
	},
}

var stomp = protocol{
	path:     "/stomp",
	supports: anyAction,
	opening:  stompOpening(),
	request: func(id string, a action) string {
		const frame = "SEND\ndestination:/ws/%s/stream\n\n{\"id\":%q,\"params\":%s}\x00"
		return fmt.Sprintf(frame, stompName(a), id, a.params)
	},
	cancel: func(r reply, a action) string {
		namespace, _, _ := strings.Cut(a.method, ".")
		return fmt.Sprintf("SEND\ndestination:/ws/%s/cancel\n\n{\"id\":%q,\"cancel\":true}\x00", namespace, r.id)
	},
	parse: func(frame []byte) (reply, error) {
		head, body, _ := bytes.Cut(frame, []byte("\n\n"))
		if bytes.HasPrefix(head, []byte("CONNECTED")) {
			return reply{}, nil
		}
		if !bytes.HasPrefix(head, []byte("MESSAGE")) {
			return reply{}, errors.New("not a MESSAGE")
		}
		var m struct {
			Request struct{ ID string }
			Meta    struct{ Complete bool }
			Error   struct{ Code string }
		}
		err := json.Unmarshal(bytes.TrimSuffix(body, []byte{0}), &m, json.MatchCaseInsensitiveNames(true))
		return reply{id: m.Request.ID, last: m.Meta.Complete, failure: m.Error.Code}, err
	},
}

func stompName(a action) string { return strings.ReplaceAll(a.method, ".", "/") }

func stompOpening() []string {
	frames := map[string]bool{}
	for _, a := range actions {
		frames[fmt.Sprintf("SUBSCRIBE\nid:%s\ndestination:/user/queue/%s\n\n\x00", a.method, stompName(a))] = true
	}
	return append([]string{"CONNECT\naccept-version:1.2\nhost:soak\n\n\x00"}, slices.Sorted(maps.Keys(frames))...)
}
