package config

// Auth is the [auth] table.
type Auth struct{}

// Required reports whether callers must sign in.
func (Auth) Required() bool { return false }
