package app

import (
	"monocle/gen/api"
	"monocle/internal/journal"
)

func (a *App) openJournal(_ Options) (*journal.Journal, api.JournalHandler) {
	return nil, struct{ api.JournalHandler }{}
}
