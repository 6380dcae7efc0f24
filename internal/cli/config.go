package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"monocle/internal/config"
	"monocle/internal/fetch"
	"monocle/internal/history/cluster"
)

func (c *cli) configCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "config [PREFIX]",
		Short: "Show each setting and where its value came from",
		Long: `Show each setting, or those whose names begin with PREFIX, and where its value came
from: a flag, the environment, a file or the default. Secrets are left out.`,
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
			return c.printSettings(cfg, normalize(strings.Join(args, "")))
		},
	}
}

type listedSetting struct {
	Name   string `json:"name"`
	Value  any    `json:"value"`
	Origin string `json:"origin"`
}

// printSettings prints the settings whose names begin with prefix.
func (c *cli) printSettings(cfg *config.Config, prefix string) error {
	var listed []listedSetting
	r := report{header: []string{"setting", "from", "value"}}
	for _, s := range cfg.Settings() {
		if !strings.HasPrefix(strings.ToLower(s.Name), prefix) {
			continue
		}
		redact := fetch.Redact
		if s.Name == "nats.url" {
			redact = cluster.Redact // its value is a list of URLs
		}
		values := formatEach(s.Values, redact)

		item := listedSetting{Name: s.Name, Value: values, Origin: s.Origin}
		if !s.IsList {
			item.Value = values[0]
		}
		listed = append(listed, item)
		r.addRow(s.Name, s.Origin, strings.Join(values, ","))
	}
	if len(listed) == 0 {
		return misusef("no setting's name begins with %q", prefix)
	}

	r.result = listed
	r.items = listed
	return c.print(r)
}
