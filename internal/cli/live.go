package cli

import "github.com/spf13/cobra"

func (c *cli) liveCommand() *cobra.Command { return &cobra.Command{Use: "live"} }
