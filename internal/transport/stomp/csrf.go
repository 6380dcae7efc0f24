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
	csrfHeader   = "X-CSRF-TOKEN"
	csrfLifetime = 24 * time.Hour
)

// csrfToken returns an expiry time with its signature, so that no token has to be stored.
func (h *Handler) csrfToken(expires int64) string {
	mac := hmac.New(sha256.New, h.csrfKey)
	fmt.Fprint(mac, expires)
	return fmt.Sprintf("%d-%x", expires, mac.Sum(nil))
}

// ServeCSRF gives a token to any page that the gate admits. The JSON is shaped like Spring's.
func (h *Handler) ServeCSRF(w http.ResponseWriter, r *http.Request) {
	if _, err := httpapi.Admit(h.Gate, w, r); err != nil {
		httpapi.WriteError(w, err)
		return
	}
	token := h.csrfToken(time.Now().Add(csrfLifetime).Unix())
	body := fmt.Appendf(nil, `{"headerName":%q,"token":%q}`+"\n", csrfHeader, token)
	_ = httpapi.NewBody(w, "application/json").Send(body)
}

func (h *Handler) checkCSRF(token string) error {
	if token == "" && !h.RequireCSRF {
		return nil
	}
	expiresText, _, _ := strings.Cut(token, "-")
	expires, _ := strconv.ParseInt(expiresText, 10, 64) // A malformed time reads as one long past.
	if time.Now().Unix() < expires && hmac.Equal([]byte(token), []byte(h.csrfToken(expires))) {
		return nil
	}
	return rpc.Errorf(rpc.PermissionDenied, "the %s is missing, wrong or expired; get one from /stomp/csrf", csrfHeader)
}
