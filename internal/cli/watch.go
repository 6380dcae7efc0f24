package cli

import "github.com/spf13/cobra"

func (c *cli) watchCommand() *cobra.Command { return &cobra.Command{Use: "watch"} }
