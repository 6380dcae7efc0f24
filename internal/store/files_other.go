//go:build !unix

package store

import "io/fs"

// findUser finds no one, because Windows itself refuses to replace a file that is open.
func findUser(string) string { return "" }

// copyOwner does nothing, because a new file inherits its directory's permissions.
func copyOwner(fs.FileInfo, ...string) {}

// syncDir does nothing, because Windows cannot sync a directory.
func syncDir(string) error { return nil }
