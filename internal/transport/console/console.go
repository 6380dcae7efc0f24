// Package console serves the built-in web console's files.
package console

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"net/http"
	"strings"
	"time"

	"monocle/internal/auth"
	"monocle/internal/transport/httpapi"
)

// The page shows names that anyone may register, so it runs and loads nothing
// but its own files, and no other page may frame its buttons.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// Handler serves Files, with index.html at /.
type Handler struct {
	Gate  *auth.Gate
	Files fs.FS
}

func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if _, err := h.Gate.Admit(r); err != nil {
		httpapi.WriteError(w, err)
		return
	}

	name := cmp.Or(strings.TrimPrefix(r.URL.Path, "/"), "index.html")
	content, err := fs.ReadFile(h.Files, name)
	isRead := r.Method == http.MethodGet || r.Method == http.MethodHead
	if err != nil || !isRead {
		http.NotFound(w, r)
		return
	}

	header := w.Header()
	header.Set("Content-Security-Policy", policy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	// Browsers revalidate on each load, so that an upgraded server never meets an old script.
	header.Set("Cache-Control", "no-cache")
	header.Set("ETag", fmt.Sprintf(`"%.12x"`, sha256.Sum256(content)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
}
