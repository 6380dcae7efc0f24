package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"monocle/internal/app"
)

const natsUsage = "have workers read the archives' files, through the NATS server at this `URL`"

func (c *cli) workerCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "worker",
		Short: "Read files for searches that run elsewhere",
		Long: `Read files for search, rib and watch replay when they run elsewhere with --nats.
Start any number, on any machines. A worker reads public URLs, and nothing else
unless --archive or --allow-host says so.`,
		Example: "  monocle worker --nats nats://queue.example.net:4222",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if c.remote != "" {
				return misusef("--remote has no meaning for a worker")
			}
			return c.withApp(cmd, app.Options{}, func(a *app.App) error {
				err := a.Work(cmd.Context(), func(address string) {
					c.announce("Monocle is taking files from "+address+"\n", "taking files", "nats", address)
				})
				if errors.Is(err, app.ErrNoNATS) {
					return misuseError{err}
				}
				return err
			})
		},
	}
	flags := cmd.Flags()
	flags.String("nats", "", "take files from the NATS server at this `URL`")
	flags.StringArray("archive", nil, "let searches read files under this `directory`")
	flags.StringArray("mrt-dir", nil, "the same as --archive")
	flags.StringSlice("allow-host", nil,
		"let searches' URLs name this private or loopback `host`, host:port or prefix")
	flags.String("cache-dir", "", cacheDirUsage)
	flags.Bool("no-cache", false, "neither read nor fill the cache")
	flags.String("concurrency", "", "read this `many` files at once")
	flags.String("log-format", "", logFormatUsage)
	return cmd
}
