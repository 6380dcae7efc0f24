//go:build unix

// Package rusage measures the memory of the processes that the tools start.
package rusage

import (
	"os"
	"runtime"
	"syscall"
)

// PeakMemory returns the peak resident memory of a finished process. Linux
// starts a child's figure at its parent's, so the caller must stay small.
func PeakMemory(state *os.ProcessState) int64 {
	peak := state.SysUsage().(*syscall.Rusage).Maxrss
	if runtime.GOOS != "darwin" {
		peak *= 1024
	}
	return peak
}
