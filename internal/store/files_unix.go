//go:build unix

package store

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// findUser names another process that has a file locked or open, or returns "".
// This process must not have the file open in SQLite, whose locks it would drop.
func findUser(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()

	// In WAL mode, SQLite holds a lock for as long as a connection is open.
	lock := syscall.Flock_t{Type: syscall.F_WRLCK}
	err = syscall.FcntlFlock(file.Fd(), syscall.F_GETLK, &lock)
	locked := err == nil && lock.Type != syscall.F_UNLCK
	if locked && lock.Pid > 0 {
		return fmt.Sprintf("process %d", lock.Pid)
	}
	if locked {
		return "another process"
	}
	return findInProc(file)
}

// findInProc names another process that has a file open, on systems that have /proc.
// It finds the idle user of a database that is not in WAL mode, who holds no lock.
func findInProc(file *os.File) string {
	wanted, err := file.Stat()
	if err != nil {
		return ""
	}
	descriptors, _ := filepath.Glob("/proc/[0-9]*/fd/*") // The pattern is valid.
	for _, descriptor := range descriptors {
		pid := strings.Split(descriptor, "/")[2]
		// The name is compared first, because to stat a file on a dead mount would hang.
		target, _ := os.Readlink(descriptor)
		if filepath.Base(target) != wanted.Name() || pid == strconv.Itoa(os.Getpid()) {
			continue
		}
		if info, err := os.Stat(descriptor); err == nil && os.SameFile(info, wanted) {
			return "process " + pid
		}
	}
	return ""
}

// copyOwner gives files the owner of another, so that a restore by root leaves them
// usable by the server. Only root may do so, and others have no need to.
func copyOwner(from fs.FileInfo, paths ...string) {
	if stat, ok := from.Sys().(*syscall.Stat_t); ok {
		for _, path := range paths {
			_ = os.Lchown(path, int(stat.Uid), int(stat.Gid))
		}
	}
}

// syncDir writes a directory's entries to disk.
func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}
