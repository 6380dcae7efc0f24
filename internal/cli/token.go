package cli

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"monocle/internal/app"
	"monocle/internal/auth"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

func (c *cli) tokenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "token",
		Short: "Create, list and revoke the tokens that 'server --auth' takes",
		Args:  cobra.ArbitraryArgs,
		RunE:  needCommand,
	}
	cmd.AddCommand(c.tokenCreateCommand(), c.tokenListCommand(), c.tokenRevokeCommand())
	return cmd
}

// withTokens gives run the tokens of the local database.
func (c *cli) withTokens(run func(ctx context.Context, tokens auth.Tokens, args []string) error) runFunc {
	return func(cmd *cobra.Command, args []string) error {
		if c.remote != "" {
			return misusef("tokens cannot be managed over --remote; run this on the server's machine")
		}
		return c.withApp(cmd, app.Options{}, func(a *app.App) error { return run(cmd.Context(), a.Tokens(), args) })
	}
}

func (c *cli) tokenCreateCommand() *cobra.Command {
	var role, expires string
	cmd := &cobra.Command{
		Use:     "create NAME",
		Short:   "Make a token, and print it this once",
		Example: "  monocle token create alice --role write --expires 90d",
		Args:    needArgs(1, 1, "a name for the token, such as its user's"),
		RunE: c.withTokens(func(ctx context.Context, tokens auth.Tokens, args []string) error {
			until, err := parseExpiry(expires)
			if err != nil {
				return err
			}
			secret, err := tokens.Create(ctx, strings.TrimSpace(args[0]), rpc.Role(normalize(role)), until)
			if err != nil {
				return err
			}
			if _, err := fmt.Fprintln(c.Stdout, secret); err != nil {
				return err
			}
			c.notef("keep this token, which cannot be shown again; " +
				"a server asks for tokens when it is started with --auth")
			return nil
		}),
	}
	cmd.Flags().StringVar(&role, "role", "read", "read, or write for both")
	cmd.Flags().StringVar(&expires, "expires", "",
		"end the token after this `time`, such as 90d, or on a date (default: never)")
	return cmd
}

func parseExpiry(text string) (time.Time, error) {
	now := time.Now()
	if text == "" || strings.EqualFold(text, "never") {
		return time.Time{}, nil
	}
	// It is tried as a date first, since 20270101 would also read as seconds.
	until, err := timespec.Parse(text, now)
	if err != nil || until.Year() < 2000 {
		var life time.Duration
		life, err = timespec.ParseDuration(text)
		until = now.Add(life)
	}
	if err != nil || !until.After(now) {
		return until, misusef("--expires: expected a length of time such as 90d, or a date in the future, got %q", text)
	}
	return until, nil
}

type listedToken struct {
	Name    string   `json:"name"`
	Role    rpc.Role `json:"role"`
	Created string   `json:"created"`
	Expires string   `json:"expires,omitzero"`
	Expired bool     `json:"expired"`
}

func (c *cli) tokenListCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the tokens' names and roles",
		Args:  cobra.NoArgs,
		RunE: c.withTokens(func(ctx context.Context, tokens auth.Tokens, _ []string) error {
			all, err := tokens.List(ctx)
			if err != nil {
				return err
			}
			_, r := tokenReport(all)
			return c.print(r)
		}),
	}
}

// tokenReport returns tokens as they are listed, and a report of that list.
func tokenReport(all []auth.Token) ([]listedToken, report) {
	var listed []listedToken
	r := report{header: []string{"name", "role", "created", "expires"}}
	for _, t := range all {
		item := listedToken{Name: t.Name, Role: t.Role, Created: formatUnixMilli(t.Created)}
		expires := "never"
		if t.Expires != 0 {
			item.Expires = formatUnixMilli(t.Expires)
			item.Expired = t.Expires <= time.Now().UnixMilli()
			expires = withDetail(item.Expires, relativeTime(item.Expires))
		}
		listed = append(listed, item)
		r.addRow(item.Name, item.Role, item.Created, expires)
	}
	r.result = listed
	r.items = listed
	return listed, r
}

func formatUnixMilli(ms int64) string { return timespec.RFC3339(time.UnixMilli(ms)) }

func (c *cli) tokenRevokeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "revoke NAME",
		Short: "Delete a token, and end its connections",
		Args:  needArgs(1, 1, "the token's name"),
		RunE: c.withTokens(func(ctx context.Context, tokens auth.Tokens, args []string) error {
			return tokens.Revoke(ctx, strings.TrimSpace(args[0]))
		}),
	}
}
