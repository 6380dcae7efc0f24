// Monocle parses BGP archives and answers questions about Internet routing.
package main

import (
	"os"
	"runtime"
	"runtime/debug"

	"monocle/internal/cli"
)

func main() {
	delayGarbageCollection()
	os.Exit(cli.Main())
}

// delayGarbageCollection puts off the next collection until the heap reaches about
// 16 MB, unless the user has set GOGC. By default a short command collects several
// times on the way there. That takes a quarter of the time of a search that the
// cache's indexes answer (126 ms against 92 ms for 208 files). After that collection
// the default applies again, so a large heap grows no further than it otherwise would.
func delayGarbageCollection() {
	if os.Getenv("GOGC") != "" {
		return
	}
	// The runtime's smallest heap target is 4 MB at 100 percent, and scales with the setting.
	defaultPercent := debug.SetGCPercent(400)

	// Nothing refers to this object, so its cleanup runs after the next collection.
	garbage := new([64]byte)
	runtime.AddCleanup(garbage, func(percent int) { debug.SetGCPercent(percent) }, defaultPercent)
}
