package config

import "errors"

const rustAuthKey = "server_auth_enabled"

// rustKeys are Rust Monocle's settings that have no counterpart here. They are
// accepted so that both programs can share one file.
var rustKeys = []string{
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
	if on, err := parseBool(e.text); err == nil && !on {
		return nil
	}
	return e.wrap(errors.New("this key does not turn on sign-in here; " +
		"set auth.required = true, and make tokens with 'monocle token create'"))
}
