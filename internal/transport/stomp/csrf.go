package stomp

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"monocle/internal/rpc"
	"monocle/internal/transport/httpapi"
)

const (
	csrfHeader = "X-CSRF-TOKEN"
	csrfLife   = 24 * time.Hour
)

// A CSRF token is its own expiry, signed, so that none has to be stored.
func (h *Handler) csrfToken(expires int64) string {
	mac := hmac.New(sha256.New, h.csrfKey)
	fmt.Fprint(mac, expires)
	return fmt.Sprintf("%d-%x", expires, mac.Sum(nil))
}

// ServeCSRF gives a token to any page that the gate admits, in Spring's shape.
func (h *Handler) ServeCSRF(w http.ResponseWriter, r *http.Request) {
	if _, err := httpapi.Admit(h.Gate, w, r); err != nil {
		httpapi.WriteError(w, err)
		return
	}
	token := h.csrfToken(time.Now().Add(csrfLife).Unix())
	_ = httpapi.NewBody(w, "application/json").Send(fmt.Appendf(nil, `{"headerName":%q,"token":%q}`+"\n", csrfHeader, token))
}

func (h *Handler) checkCSRF(token string) error {
	stamp, _, _ := strings.Cut(token, "-")
	expires, _ := strconv.ParseInt(stamp, 10, 64) // a malformed one is long past
	if token == "" && !h.RequireCSRF || time.Now().Unix() < expires && hmac.Equal([]byte(token), []byte(h.csrfToken(expires))) {
		return nil
	}
	return rpc.Errorf(rpc.PermissionDenied, "the %s is missing, wrong or expired; get one from /stomp/csrf", csrfHeader)
}
