package cli

import "github.com/spf13/cobra"

func (c *cli) subscribeCommand() *cobra.Command { return &cobra.Command{Use: "subscribe"} }
