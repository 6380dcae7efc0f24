package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"monocle/internal/text/list"
)

// needCommand runs a command that only groups others.
func needCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return cmd.Help()
	}
	cmd.SuggestionsMinimumDistance = 2
	if suggestions := cmd.SuggestionsFor(args[0]); len(suggestions) > 0 {
		return misusef("unknown command %q; did you mean %q?", args[0], suggestions[0])
	}
	return misusef("unknown command %q", args[0])
}

// needArgs checks the number of arguments. If it is wrong, the error says what
// is expected.
func needArgs(minArgs, maxArgs int, expected string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < minArgs || len(args) > maxArgs {
			return misusef("%s takes %s", cmd.Name(), expected)
		}
		return nil
	}
}

// normalize lets a keyword be typed in any case, and with spaces around it.
func normalize(word string) string { return strings.ToLower(strings.TrimSpace(word)) }

// parseEach parses the values of a flag, each of which may be a list. The list that it returns is never nil.
func parseEach[T any](flag string, texts []string, parse func(string) (T, error)) ([]T, error) {
	values := []T{}
	for _, text := range list.Split(texts...) {
		value, err := parse(text)
		if err != nil {
			return nil, misusef("%s: %w", flag, err)
		}
		values = append(values, value)
	}
	return values, nil
}
