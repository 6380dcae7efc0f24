package archivetest

import (
	"maps"
	"net/http"
	"net/http/httptest"
)

// A Fault answers a request in place of serve.
type Fault func(w http.ResponseWriter, r *http.Request, serve http.HandlerFunc)

// Status answers with a status alone.
func Status(code int) Fault {
	return func(w http.ResponseWriter, _ *http.Request, _ http.HandlerFunc) { w.WriteHeader(code) }
}

// Busy answers 429, and asks for a second's pause.
func Busy(w http.ResponseWriter, _ *http.Request, _ http.HandlerFunc) {
	w.Header().Set("Retry-After", "1")
	w.WriteHeader(http.StatusTooManyRequests)
}

// Drop sends half of the body and hangs up.
func Drop(w http.ResponseWriter, r *http.Request, serve http.HandlerFunc) {
	whole := httptest.NewRecorder()
	serve(whole, r)
	maps.Copy(w.Header(), whole.Header())
	w.WriteHeader(whole.Code)
	_, _ = w.Write(whole.Body.Next(whole.Body.Len() / 2))
	_ = http.NewResponseController(w).Flush()
}

// Stall sends half of the body, and then nothing until the client gives up.
func Stall(w http.ResponseWriter, r *http.Request, serve http.HandlerFunc) {
	Drop(w, r, serve)
	<-r.Context().Done()
}
