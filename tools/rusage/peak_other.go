//go:build !unix

// Package rusage measures the memory of the processes that the tools start.
package rusage

import "os"

// PeakMemory returns 0, since this system does not report it.
func PeakMemory(*os.ProcessState) int64 { return 0 }
