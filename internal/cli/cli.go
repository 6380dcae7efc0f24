// Package cli is the command line. Its commands are clients of the same
// methods that the server offers, called in process or over --remote.
package cli

import (
	"context"
	"io"
	"log/slog"
	"maps"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"monocle/internal/text/netmask"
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
	context.AfterFunc(ctx, stop) // a second interrupt kills the process

	env := Env{Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, LookupEnv: os.LookupEnv}
	return Run(ctx, os.Args[1:], env)
}

// Run runs one command line and returns its exit status.
func Run(ctx context.Context, args []string, env Env) int {
	env.Stdout = stdoutWriter{w: env.Stdout}
	c := &cli{Env: env}
	root := c.root(args)
	root.SetArgs(netmask.Join(args)) // so that 192.0.2.0 255.255.255.0 needs no quotes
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

// root returns the tree of commands for running args.
func (c *cli) root(args []string) *cobra.Command {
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
	flags.StringVar(&c.token, "token", "",
		"sign in to --remote with this `token`; MONOCLE_TOKEN keeps it out of the process list")
	flags.StringVar(&c.format, "format", "", "table, markdown, csv, psv, json, json-pretty or json-line")
	flags.BoolVar(&c.json, "json", false, "the same as --format json-pretty")
	flags.BoolVar(&c.debug, "debug", false, "log in detail")
	// Scripts written for BGPKIT Monocle pass it; no query here ever downloads.
	flags.Bool("no-update", false, "")
	_ = flags.MarkHidden("no-update")

	c.addCommands(root, args)
	completeValues(root)
	return root
}

// commands builds each top-level command, by its name.
var commands = map[string]func(*cli) *cobra.Command{
	"as2rel":    (*cli).as2relCommand,
	"call":      (*cli).callCommand,
	"config":    (*cli).configCommand,
	"country":   (*cli).countryCommand,
	"database":  (*cli).databaseCommand,
	"incidents": (*cli).incidentsCommand,
	"inspect":   (*cli).inspectCommand,
	"ip":        (*cli).ipCommand,
	"irr":       (*cli).irrCommand,
	"live":      (*cli).liveCommand,
	"notify":    (*cli).notifyCommand,
	"parse":     (*cli).parseCommand,
	"pfx2as":    (*cli).pfx2asCommand,
	"rib":       (*cli).ribCommand,
	"routers":   (*cli).routersCommand,
	"rpki":      (*cli).rpkiCommand,
	"search":    (*cli).searchCommand,
	"server":    (*cli).serverCommand,
	"subscribe": (*cli).subscribeCommand,
	"time":      (*cli).timeCommand,
	"token":     (*cli).tokenCommand,
	"watch":     (*cli).watchCommand,
	"worker":    (*cli).workerCommand,
}

// addCommands adds only the command that args start with, since building all of them
// takes a twentieth of a short command's time. Help and completion get them all.
func (c *cli) addCommands(root *cobra.Command, args []string) {
	if len(args) > 0 && commands[args[0]] != nil {
		root.AddCommand(commands[args[0]](c))
		return
	}
	for _, name := range slices.Sorted(maps.Keys(commands)) {
		root.AddCommand(commands[name](c))
	}
}

// flagName maps the other spellings of a flag to its name. They include the name
// of the param that the flag sets, so that an error about the param can name the flag.
func flagName(_ *pflag.FlagSet, name string) pflag.NormalizedName {
	switch name {
	case "communities":
		return "community"
	case "irr_source":
		return "source"
	case "remote-url": // as in BGPKIT Monocle
		return "remote"
	case "remote-token":
		return "token"
	}
	return pflag.NormalizedName(strings.ReplaceAll(name, "_", "-"))
}
