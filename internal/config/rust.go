package config

import (
	"errors"
	"strings"
)

const rustAuthKey = "server_auth_enabled"

// rustKeys are Rust Monocle's settings that have no counterpart here. They are
// accepted so that both programs can share one file.
var rustKeys = []string{
	"rpki_rtr_host",
	"rpki_rtr_port",
	"rpki_rtr_timeout_secs",
	"rpki_rtr_no_fallback",
	"server_max_search_batch_size",
	"server_max_search_results",
	"server_search_timeout_secs",
	"server_max_concurrent_searches",
	"server_auth_token",
	rustAuthKey,
}

// refuseAuth fails unless authentication is plainly off. Ignoring this key
// like the others would open a server that its operator believes closed.
func refuseAuth(e entry) error {
	switch strings.ToLower(strings.TrimSpace(e.text)) {
	case "false", "0", "no", "off":
		return nil
	}
	return e.wrap(errors.New("this version cannot authenticate clients, and will not run as if it did; " +
		"set it to false and put the server behind a proxy that authenticates"))
}
