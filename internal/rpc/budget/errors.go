package budget

import (
	"errors"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
)

// BusyError says that other work holds what a call needs.
type BusyError struct{ RetryAfter time.Duration }

func (*BusyError) Error() string {
	return "the server is busy with other costly work; try again, with fewer calls at once"
}

func (b *Budget) busy() error { return &BusyError{RetryAfter: b.maxWait / 3} }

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
