package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"monocle/internal/app"
	"monocle/internal/auth"
	"monocle/internal/text/table"
)

// restoreCommand works only in process, because no server may be running.
func (c *cli) restoreCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "restore FILE",
		Short: "Replace the database with a backup, and keep what it replaces",
		Long: `Check a backup, and put it in the database's place. Stop every server that uses the data
directory first. The replaced database is kept in that directory. Tokens that were revoked
after the backup was made become valid again, and are listed.`,
		Example: "  monocle database restore /srv/backup/monocle.db",
		Args:    needArgs(1, 1, "the backup's file or directory"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if c.remote != "" {
				return misusef("a backup cannot be restored over --remote; run this on the server's machine")
			}
			// A bad --format must be found before anything is replaced.
			format, err := c.chosenFormat(string(table.Aligned))
			if err != nil {
				return err
			}
			cfg, err := c.loadConfig(cmd)
			if err != nil {
				return err
			}
			restored, err := app.Restore(cmd.Context(), cfg.DataDir, args[0])
			if err != nil {
				return err
			}
			return c.printRestored(restored, format)
		},
	}
}

type restoreResult struct {
	Backup           string        `json:"backup"`
	BackupFormat     int           `json:"backup_format"`
	Database         string        `json:"database"`
	Kept             string        `json:"kept,omitzero"`
	TokensCompared   bool          `json:"tokens_compared"`
	TokensValidAgain []listedToken `json:"tokens_valid_again"`
	TokensLost       []listedToken `json:"tokens_lost"`
}

func (c *cli) printRestored(restored app.Restored, format string) error {
	tokens := restored.Tokens
	c.notef("restored %s from %s", restored.Database, restored.Backup)
	if restored.Kept != "" {
		c.notef("what it replaced is kept in %s", restored.Kept)
	}
	c.notef("subscribers that resume will be told that the journal changed")
	if len(tokens.Lost) > 0 {
		names := formatEach(tokens.Lost, func(t auth.Token) string { return t.Name })
		c.notef("these tokens are not in the backup, and no longer work: %s", strings.Join(names, ", "))
	}

	const advice = "end any that should not be with 'monocle token revoke NAME'"
	switch {
	case len(tokens.ValidAgain) == 0:
		c.notef("no token is valid again")
	case tokens.Compared:
		c.notef("these tokens are valid again; %s", advice)
	default:
		c.notef("there were no readable tokens to compare with, so all of these may be valid again; %s", advice)
	}
	if len(tokens.ValidAgain) == 0 && isForPeople(format) {
		return nil
	}

	validAgain, r := tokenReport(tokens.ValidAgain)
	lost, _ := tokenReport(tokens.Lost)
	r.items = nil
	r.result = restoreResult{
		Backup:           restored.Backup,
		BackupFormat:     restored.Format,
		Database:         restored.Database,
		Kept:             restored.Kept,
		TokensCompared:   tokens.Compared,
		TokensValidAgain: validAgain,
		TokensLost:       lost,
	}
	return c.print(r)
}
