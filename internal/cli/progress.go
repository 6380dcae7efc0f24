package cli

import (
	"fmt"
	"io"
	"os"

	"github.com/mattn/go-runewidth"
	"golang.org/x/term"

	"monocle/gen/api"
	"monocle/internal/text/table"
)

// A statusLine shows progress on stderr's last line, if that is a terminal.
type statusLine struct {
	w     io.Writer // nil when there is no terminal
	width int
	shown bool
}

func (c *cli) newStatusLine() *statusLine {
	width, ok := terminalWidth(c.Stderr)
	if !ok {
		return &statusLine{}
	}
	return &statusLine{w: c.Stderr, width: width}
}

// terminalWidth returns the width of w, and whether it is a terminal at all.
func terminalWidth(w io.Writer) (int, bool) {
	if stdout, ok := w.(stdoutWriter); ok {
		w = stdout.w
	}
	f, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(f.Fd())) {
		return 0, false
	}
	if width, _, err := term.GetSize(int(f.Fd())); err == nil && width > 0 {
		return width, true
	}
	return 80, true
}

const eraseLine = "\r\x1b[K"

func (s *statusLine) show(text string) {
	if s.w != nil {
		// A line that wrapped could not be erased.
		fmt.Fprint(s.w, eraseLine, runewidth.Truncate(table.Printable(text), s.width-1, "…"))
		s.shown = true
	}
}

// showArchive shows the progress of a method that reads archives.
func (s *statusLine) showArchive(p *api.ArchiveProgress) { s.show(p.Message) }

func (s *statusLine) clear() {
	if s.shown {
		fmt.Fprint(s.w, eraseLine)
		s.shown = false
	}
}
