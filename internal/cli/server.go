package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"monocle/internal/app"
	"monocle/internal/app/demo"
)

const logFormatUsage = "write the log in this `format`: text (default) or json"

func (c *cli) serverCommand() *cobra.Command {
	var options app.Options
	cmd := &cobra.Command{
		Use:   "server",
		Short: "Serve the API and the console",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if c.remote != "" {
				return misusef("--remote has no meaning for a server")
			}
			options.Serving = true
			return c.withApp(cmd, options, func(a *app.App) error { return c.serve(cmd.Context(), a, options.Demo) })
		},
	}
	flags := cmd.Flags()
	flags.String("address", "", "listen on this `address` (default 127.0.0.1)")
	flags.String("port", "", "listen on this `port`; 0 takes any free one (default 8800)")
	flags.StringArray("mrt-dir", nil,
		"let clients read files under this `directory` (default: the working directory, on loopback only)")
	flags.StringSlice("allow-host", nil, "let clients' URLs name this private or loopback `host`, host:port or prefix")
	flags.StringArray("archive", nil, "search this local `directory`, not the public archives")
	flags.String("bmp", "", "accept routers' BMP sessions on this `address:port`, such as 127.0.0.1:11019")
	flags.String("nats", "", natsUsage)
	flags.Bool("auth", false, "make every client sign in; see 'monocle token'")
	flags.String("tls-cert", "", "serve TLS with the certificate chain in this PEM `file`")
	flags.String("tls-key", "", "the PEM `file` with its private key")
	flags.StringSlice("trusted-proxy", nil, "believe X-Forwarded-For from this `address` or prefix")
	flags.String("log-format", "", logFormatUsage)
	flags.BoolVar(&options.Demo, "demo", false,
		"serve synthetic data to try things on, leaving the real database alone")
	return cmd
}

func (c *cli) serve(ctx context.Context, a *app.App, isDemo bool) error {
	listener, err := a.Listen(ctx)
	if err != nil {
		return err
	}

	wsScheme, httpScheme := "ws", "http"
	if a.UsesTLS() {
		wsScheme, httpScheme = "wss", "https"
	}
	url := fmt.Sprintf("%s://%s/ws", wsScheme, listener.Addr())
	consoleURL := fmt.Sprintf("%s://%s/", httpScheme, listener.Addr())
	greeting := fmt.Sprintf("Monocle is listening on %s\nIts console is at %s\n", url, consoleURL)
	if address := a.BMPAddress(); address != "" {
		greeting += fmt.Sprintf("It accepts BMP on %s\n", address)
	}
	if isDemo {
		greeting += fmt.Sprintf(demoBanner, demo.UpdatesFile, url)
	}
	c.announce(greeting, "listening", "url", url, "bmp", a.BMPAddress(), "demo", isDemo)
	return a.Serve(ctx, listener)
}

const demoBanner = `
The demo's data is synthetic: it is made from documentation addresses and
describes no real network. To find the hijack in it, run

  monocle parse %[1]s --prefix 198.51.100.0/24 --include-sub --origin-asn '!64500' --elem-type a --remote %[2]s

or look into its router with

  monocle rib now -c demo-router -p 198.51.100.1 --remote %[2]s

or send this from any WebSocket client:

  {"id":"1","method":"parse.start","params":{"file_path":"%[1]s","max_results":5}}

`
