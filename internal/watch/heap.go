package watch

import (
	"os"
	"runtime/debug"
	"sync"
)

const (
	// A table of this many routes is most of a server's heap.
	largeTable = 1_000_000
	// The heap may then grow by this percentage between collections, and not by the default of 100.
	largeTableGCPercent = 25
)

var collectSooner = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(largeTableGCPercent)
	}
})

// fitCollectorTo keeps the feed's garbage from doubling the memory of a large table. That
// holds for the whole process from then on, unless the user has set GOGC.
func fitCollectorTo(routes int) {
	if routes >= largeTable {
		collectSooner()
	}
}
