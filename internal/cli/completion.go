package cli

import (
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/app"
)

// flagChoices are the words that a shell offers after a flag, in any command.
var flagChoices = map[string]string{
	"format":      strings.Join(commonFormats, " "),
	"log-format":  "text json",
	"project":     "riperis routeviews",
	"dump-type":   "updates rib rib-updates",
	"elem-type":   "a w",
	"ip-version":  "4 6",
	"rpki":        "valid invalid notfound",
	"order-by":    "timestamp prefix peer_ip peer_asn as_path next_hop",
	"order":       "asc desc",
	"time-format": "unix rfc3339",
	"mrt-type":    "rib updates",
	"status":      "active paused",
	"state":       "open closed",
	"severity":    strings.Join(asTexts(severities), " "),
	"kind":        strings.Join(asTexts(incidentKinds), " "),
	"disable":     strings.Join(asTexts(incidentKinds), " "),
	"hold":        "default",
}

// argumentChoices are the words that a shell offers as a command's first argument.
var argumentChoices = map[string]func() []string{
	"monocle call":             methodNames,
	"monocle subscribe":        func() []string { return app.Topics },
	"monocle database refresh": func() []string { return strings.Fields("all rpki asinfo as2rel pfx2as irr") },
}

// completeValues registers the choices above with cmd and its subcommands. Cobra
// completes the names of commands and flags by itself.
func completeValues(cmd *cobra.Command) {
	for name, words := range flagChoices {
		if cmd.Flags().Lookup(name) != nil || cmd.PersistentFlags().Lookup(name) != nil {
			complete := cobra.FixedCompletions(strings.Fields(words), cobra.ShellCompDirectiveNoFileComp)
			_ = cmd.RegisterFlagCompletionFunc(name, complete) // the flag exists
		}
	}
	if choices := argumentChoices[cmd.CommandPath()]; choices != nil {
		cmd.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveNoFileComp
			}
			return choices(), cobra.ShellCompDirectiveNoFileComp
		}
	}
	for _, sub := range cmd.Commands() {
		completeValues(sub)
	}
}

func methodNames() (names []string) {
	var methods []struct {
		Name    string `json:"name"`
		Summary string `json:"summary"`
	}
	_ = json.Unmarshal(api.Catalog, &methods) // it is generated
	for _, m := range methods {
		names = append(names, cobra.CompletionWithDesc(m.Name, m.Summary))
	}
	return names
}
