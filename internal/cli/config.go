package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"monocle/internal/fetch"
	"monocle/internal/history/cluster"
)

func (c *cli) configCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "config [PREFIX]",
		Short: "Show each setting and where its value came from",
		Long: `Show each setting, or those whose names begin with PREFIX, and where its value came
from: a flag, the environment, a file or the default. Passwords in URLs are left out.`,
		Example: "  monocle config\n  monocle config server --config /etc/monocle/monocle.toml",
		Args:    needArgs(0, 1, "at most the start of a setting's name"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if c.remote != "" {
				return misusef("a server does not tell its settings; run this where the server runs")
			}
			cfg, err := c.loadConfig(cmd)
			if err != nil {
				return err
			}
			type item struct {
				Name   string `json:"name"`
				Value  any    `json:"value"`
				Origin string `json:"origin"`
			}
			var items []item
			r, prefix := report{header: []string{"setting", "from", "value"}}, strings.ToLower(strings.TrimSpace(strings.Join(args, "")))
			for _, s := range cfg.Settings() {
				if !strings.HasPrefix(strings.ToLower(s.Name), prefix) {
					continue
				}
				for i, value := range s.Values {
					if s.Values[i] = fetch.Redact(value); s.Name == "nats.url" {
						s.Values[i] = cluster.Redact(value)
					}
				}
				shown := item{s.Name, s.Values, s.Origin}
				if !s.IsList {
					shown.Value = s.Values[0]
				}
				items, r.rows = append(items, shown), append(r.rows, []string{s.Name, s.Origin, strings.Join(s.Values, ",")})
			}
			if len(items) == 0 {
				return misusef("no setting's name begins with %q", prefix)
			}
			r.result, r.items = items, items
			return c.print(r)
		},
	}
}
