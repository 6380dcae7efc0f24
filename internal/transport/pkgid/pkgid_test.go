package pkgid_test

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"monocle/internal/app/apptest"
	"monocle/internal/auth/authtest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	reqID  = "550e8400-e29b-41d4-a716-446655440000"
	closed = `{"closed":1008}`
)

func start(t *testing.T) (*apptest.Server, *authtest.Provider) {
	provider := authtest.Start(t)
	settings := provider.Settings()
	settings["auth.oidc.role_map.read"] = "get-authors"
	settings["auth.oidc.role_map.write"] = "create-author"
	return apptest.Start(t, settings), provider
}

func open(s *apptest.Server, token string) apptest.Socket {
	return s.Open("/web?format=json&Authorization="+url.PathEscape("Bearer "+token), nil)
}

func call(c apptest.Socket, pkgID int, data string) apptest.Socket {
	c.Send(`{"pkg_id":%d,"req_id":%q,"data":%s}`, pkgID, reqID, data)
	return c
}

func TestExamplesFromTheSpec(t *testing.T) {
	s, provider := start(t)
	c := open(s, provider.Token("alice", "get-authors", "create-author"))
	for i, name := range []string{"John Doe", "Jane Smith", "Jo"} {
		want := fmt.Sprintf(`{"pkg_id":3,"req_id":%q,"status_code":0,"data":{"id":%d,"name":%q`, reqID, i+1, name)
		call(c, 3, fmt.Sprintf(`{"name":%q}`, name)).Expect(want, `"meta":null`)
	}
	call(c, 1, `{"page":1,"per_page":20,"filters":{"status":"active"}}`).Expect(
		`"status_code":0,"data":[{"id":1,"name":"John Doe"`,
		`{"id":2,"name":"Jane Smith"`,
		`"meta":{"page":1,"per_page":20,"total":3,"pages":1,"next_cursor":null,"has_more":false`,
	)
	call(c, 3, `{}`).Expect(
		`"status_code":2`,
		`"error":"Validation error: 'name' is required"`,
		`"msg":"Validation error`,
	)

	roleless := open(s, provider.Token("bob"))
	call(roleless, 1, `{"page":"x"}`).Expect(
		`"status_code":3`,
		`"error":"Permission denied: missing required role 'get-authors'"`,
		`"meta":null`,
	)
	reader := open(s, provider.Token("bob", "get-authors"))
	call(reader, 3, `{"name":"x"}`).Expect(`"status_code":3`, "missing required role 'create-author'")

	for _, test := range []struct {
		pkgID      int
		data, want string
	}{
		{1, `null`, `"meta":null`},
		{1, `{"name":"SMITH"}`, `"data":[{"id":2,`},
		{1, `{"search_term":"nobody"}`, `"data":[],`},
		{1, `{"id":3}`, `"data":[{"id":3,`},
		{2, `{"page":2,"per_page":2}`, `"page":2,"per_page":2,"total":3,"pages":2,"next_cursor":null,"has_more":false`},
		{2, `{"per_page":5000,"filters":{"name":"jo","id":null},"eager_load":["books"]}`, `"per_page":1000,"total":2,`},
		{
			pkgID: 2,
			data:  `{"per_page":2,"cursor":""}`,
			want:  `"page":1,"per_page":2,"total":0,"pages":0,"next_cursor":"Mg==","has_more":true`,
		},
		{2, `{"per_page":2,"cursor":"Mg=="}`, `"data":[{"id":3,`},
		{2, `{"cursor":"?"}`, `"status_code":2`},
		{2, `{"page":0}`, `"status_code":2`},
		{2, `{"nme":"x"}`, `"status_code":2`},
		{2, `{"filters":{"nme":"x"}}`, `"status_code":2`},
		{2, `{"filters":{"id":"x"}}`, `"error":"Validation error: filters.id: expected`},
		{2, `[]`, `"status_code":2`},
		{3, `{"name":` + strings.Repeat("[", 100_000), `"status_code":2`},
		{999, `{}`, `"status_code":1`},
		{30, `{"prefix":"192.0.2.0/24","asn":1}`, `"status_code":1,"data":{"code":"NOT_INITIALIZED"`},
	} {
		call(c, test.pkgID, test.data).Expect(test.want)
	}
	c.Send(`{"pkg_id":1}`)
	c.Expect(`"req_id":"00000000-0000-0000-0000-000000000000","status_code":2`)
	for _, pkgID := range []string{``, `"pkg_id":null,`} {
		c.Send(`{%s"req_id":"a","data":{}}`, pkgID)
		c.Expect(`"req_id":"a","status_code":2`, "'pkg_id' is required")
	}
}

func TestAnyListPagesByCursorWithNoToken(t *testing.T) {
	c := apptest.StartDemo(t, nil).Open("/web?format=unknown", nil)
	type listReply struct {
		Data []any
		Meta struct {
			NextCursor *string `json:"next_cursor"`
		}
	}
	var rows, pages int
	cursor := new("")
	for cursor != nil {
		message := call(c, 32, fmt.Sprintf(`{"per_page":4,"cursor":%q}`, *cursor)).Expect(`"stale":false`)
		reply := apptest.Decode[listReply](t, []byte(message))
		rows += len(reply.Data)
		pages++
		cursor = reply.Meta.NextCursor
	}
	call(c, 32, `{}`).Expect(fmt.Sprintf(`"total":%d,`, rows))
	if pages < 3 {
		t.Errorf("%d pages", pages)
	}
}

func TestTokens(t *testing.T) {
	s, provider := start(t)
	silent := s.Open("/web", nil)
	open(s, "nonsense").Expect(closed)
	open(s, provider.Sign("alice", authtest.Claims{"exp": 1})).Expect(closed)
	call(s.Open("/web", nil), 1, `{}`).Expect(closed)
	call(s.Open("/web?token="+provider.Token("alice", "get-authors"), nil), 1, `{}`).Expect(`"status_code":0`)

	c := s.Open("/web", nil)
	shortLived := provider.Sign("alice", authtest.Claims{"exp": time.Now().Unix() + 3}, "get-authors")
	c.Send(`{"type":"auth","token":"Bearer %s"}`, shortLived)
	c.Expect(`{"type":"auth_ok"}`)
	call(c, 1, `{}`).Expect(`"status_code":0`)
	c.Expect(closed)
	silent.Expect(closed)
}

func TestLimits(t *testing.T) {
	s, provider := start(t)
	token := provider.Token("alice", "get-authors")
	var c apptest.Socket
	for range 5 {
		c = open(s, token)
	}
	open(s, token).Expect(closed)
	call(open(s, provider.Token("bob", "get-authors")), 10, `{}`).Expect(`"status_code":0`)

	for range 150 {
		call(c, 10, `{}`)
	}
	answered := 0
	for message := c.Receive(); message != closed; message = c.Receive() {
		if !strings.Contains(message, `"status_code":0`) {
			t.Fatalf("after %d answers: %s", answered, message)
		}
		answered++
	}
	if answered != 100 {
		t.Errorf("%d were answered", answered)
	}
}

func TestTheProtocolsOwnLimitsMayBeBelowOrAboveTheGeneralOnes(t *testing.T) {
	for _, limit := range []int{2, 7} {
		provider := authtest.Start(t)
		settings := provider.Settings()
		settings["limits.connections_per_address"] = "4"
		settings["limits.requests_per_minute"] = "4"
		settings["limits.pkgid_connections"] = strconv.Itoa(limit)
		settings["limits.pkgid_messages_per_minute"] = strconv.Itoa(limit)
		s := apptest.Start(t, settings)
		token := provider.Token("alice", "read")

		// The messages of all of a user's connections count together.
		var c apptest.Socket
		for range limit {
			c = open(s, token)
			call(c, 1, `{}`).Expect(`"status_code":0`)
		}
		open(s, token).Expect(closed)
		call(c, 1, `{}`).Expect(closed)
		call(open(s, provider.Token("bob", "read")), 1, `{}`).Expect(`"status_code":0`)
	}
}

func TestTheSpecsRolesAllowOnlyTheirOwnRequests(t *testing.T) {
	provider := authtest.Start(t)
	settings := provider.Settings()
	settings["limits.pkgid_messages_per_minute"] = "1000"
	s := apptest.Start(t, settings)
	for role, allowed := range map[string][]int{"get-authors": {1, 2}, "create-author": {3}} {
		token := provider.Token(role, role)
		c := open(s, token)
		pkgIDs := []int{1}
		for _, method := range apptest.Methods() {
			if method.PkgID != 0 && method.Role != "none" {
				pkgIDs = append(pkgIDs, method.PkgID)
			}
		}
		for _, pkgID := range pkgIDs {
			want := `"status_code":3`
			if slices.Contains(allowed, pkgID) {
				want = `"status_code":0`
			}
			data := map[int]string{3: `{"name":"Jane"}`}[pkgID]
			call(c, pkgID, cmp.Or(data, `{}`)).Expect(want)
		}
		for _, method := range []string{"watch.list", "watch.create"} {
			if code := s.PostWith(method, `{}`, authtest.Header(token)).Error.Code; code != "PERMISSION_DENIED" {
				t.Errorf("%s over HTTP with %s: got %q", method, role, code)
			}
		}
	}
	call(open(s, provider.Token("bob")), 2, `{}`).Expect("missing required role 'get-authors'")
	call(open(s, provider.Token("bob", "read")), 3, `{}`).Expect("missing required role 'create-author'")
	call(open(s, provider.Token("bob", "write")), 3, `{"name":"Jo"}`).Expect(`"status_code":0`)

	// An operator who has written a role map has said which roles count.
	settings["auth.oidc.role_map.read"] = "viewer"
	mapped := apptest.Start(t, settings)
	call(open(mapped, provider.Token("bob", "get-authors")), 1, `{}`).Expect("missing required role 'viewer'")
}
