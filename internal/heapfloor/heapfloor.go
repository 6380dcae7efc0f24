// Package heapfloor keeps the collector of a program that imports it idle while
// the heap is small. It runs whenever the heap has doubled, which is several times
// during a short command, and hundreds of times a second in a server that holds
// little. The package imports nothing, so that it is set up before those that allocate.
package heapfloor

// Bytes that are never touched count towards the heap, and are not resident.
var floor []byte //nolint:unused // it only has to exist

func init() { floor = make([]byte, 16<<20) }
