// Package cli is the command line. Its commands are clients of the same
// methods that the server offers, called in process or over --remote.
package cli

import (
	"context"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"monocle/internal/version"
)

// Env is the process that a command runs in.
type Env struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	LookupEnv      func(string) (string, bool)
}

// Main runs the process's command line and returns its exit status.
func Main() int {
	// A closed pipe then shows as a write error, and clean-up still runs.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second interrupt kills
	return Run(ctx, os.Args[1:], Env{os.Stdin, os.Stdout, os.Stderr, os.LookupEnv})
}

// Run runs one command line and returns its exit status.
func Run(ctx context.Context, args []string, env Env) int {
	c := &cli{Env: env}
	root := c.root()
	root.SetArgs(args)
	root.SetOut(env.Stdout)
	root.SetErr(env.Stderr)
	cmd, err := root.ExecuteContextC(ctx)
	return c.exit(ctx, cmd, err)
}

// cli holds what every command shares.
type cli struct {
	Env
	configFile string
	remote     string
	token      string
	format     string
	json       bool
	debug      bool
	jsonLog    *slog.Logger // nil unless log_format is json
	started    bool         // the arguments were accepted, so an error is not misuse
}

func (c *cli) root() *cobra.Command {
	root := &cobra.Command{
		Use:              "monocle",
		Short:            "Parse BGP archives and answer questions about Internet routing",
		Version:          version.Number,
		SilenceErrors:    true,
		SilenceUsage:     true,
		TraverseChildren: true,
		Args:             cobra.ArbitraryArgs,
		RunE:             needCommand,
		PersistentPreRun: func(*cobra.Command, []string) { c.started = true },
	}
	root.SetGlobalNormalizationFunc(flagName)
	root.SetVersionTemplate("monocle {{.Version}}\n")

	const configUsage = "read settings from this `file`, not ~/.config/monocle/monocle.toml"
	// -c is only taken before the command, where it cannot clash with the command's own.
	root.Flags().StringVarP(&c.configFile, "config", "c", "", configUsage)
	flags := root.PersistentFlags()
	flags.StringVar(&c.configFile, "config", "", configUsage)
	flags.String("data-dir", "", "keep Monocle's data in this `directory`")
	flags.StringVar(&c.remote, "remote", "", "ask the server at this `URL` instead of working here")
	flags.StringVar(&c.token, "token", "", "sign in to --remote with this `token`; MONOCLE_TOKEN keeps it out of the process list")
	flags.StringVar(&c.format, "format", "", "table, markdown, csv, psv, json, json-pretty or json-line")
	flags.BoolVar(&c.json, "json", false, "the same as --format json-pretty")
	flags.BoolVar(&c.debug, "debug", false, "log in detail")
	// Scripts written for BGPKIT Monocle pass it; no query here ever downloads.
	flags.Bool("no-update", false, "")
	_ = flags.MarkHidden("no-update")

	root.AddCommand(
		c.as2relCommand(), c.callCommand(), c.configCommand(), c.countryCommand(), c.databaseCommand(), c.inspectCommand(), c.ipCommand(), c.irrCommand(),
		c.parseCommand(), c.pfx2asCommand(), c.ribCommand(), c.rpkiCommand(), c.searchCommand(),
		c.serverCommand(), c.timeCommand(), c.workerCommand(),
		c.incidentsCommand(), c.liveCommand(), c.subscribeCommand(), c.tokenCommand(), c.watchCommand(),
	)
	completeValues(root)
	return root
}

// flagName lets a param's own name find its flag, so that errors can name the flag.
func flagName(_ *pflag.FlagSet, name string) pflag.NormalizedName {
	switch name {
	case "communities":
		return "community"
	case "remote-url": // as BGPKIT Monocle has it
		return "remote"
	case "irr_source":
		return "source"
	case "remote-token":
		return "token"
	}
	return pflag.NormalizedName(strings.ReplaceAll(name, "_", "-"))
}

// needCommand runs a command that only groups others.
func needCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return cmd.Help()
	}
	cmd.SuggestionsMinimumDistance = 2
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return misusef("unknown command %q; did you mean %q?", args[0], near[0])
	}
	return misusef("unknown command %q", args[0])
}

// needArgs checks the number of arguments, and says what they should be.
func needArgs(least, most int, what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return misusef("%s takes %s", cmd.Name(), what)
		}
		return nil
	}
}
