package budget

import (
	"errors"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
)

// BusyError says that other work holds what a call needs.
type BusyError struct {
	RetryAfter time.Duration
	Evicted    bool // the call had stalled, and was ended to make room
}

func (e *BusyError) Error() string {
	if e.Evicted {
		return "this call's messages were not being read, and others needed its memory; call again, and keep reading"
	}
	return "the server is busy with other costly work; try again later"
}

func (b *Budget) retryAfter() time.Duration { return b.maxWait / 3 }

func (b *Budget) busy() error { return &BusyError{RetryAfter: b.retryAfter()} }

// TooLargeError says that a call would not fit even if it were alone.
type TooLargeError struct{ Limit int64 }

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("this call needs more than the %s of memory that costly work may use; "+
		"ask for less, or raise the setting server.max_memory", humanize.IBytes(uint64(e.Limit)))
}

// IsRefusal reports whether err is or wraps one of this package's two errors.
func IsRefusal(err error) bool {
	_, busy := errors.AsType[*BusyError](err)
	_, tooLarge := errors.AsType[*TooLargeError](err)
	return busy || tooLarge
}
