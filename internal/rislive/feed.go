// Package rislive follows RIS Live.
package rislive

// Feed is one shared connection.
type Feed struct{}
