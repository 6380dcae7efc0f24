// Monocle parses BGP archives and answers questions about Internet routing.
package main

import (
	"os"

	"monocle/internal/cli"
	_ "monocle/internal/heapfloor"
)

func main() {
	os.Exit(cli.Main())
}
