package cli

import "github.com/spf13/cobra"

func (c *cli) incidentsCommand() *cobra.Command { return &cobra.Command{Use: "incidents"} }
