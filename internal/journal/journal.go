// Package journal keeps named queues of sequenced events.
package journal

// Journal is the queues.
type Journal struct{}
