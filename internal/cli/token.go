package cli

import "github.com/spf13/cobra"

func (c *cli) tokenCommand() *cobra.Command { return &cobra.Command{Use: "token"} }
