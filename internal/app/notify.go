package app

import (
	"maps"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"

	"monocle/internal/config"
	"monocle/internal/watch"
	"monocle/internal/watch/notify"
)

// openNotifier prepares the destinations. Any process can list and test them, but only a server delivers.
func (a *App) openNotifier(options Options) {
	a.notifier = &notify.Notifier{
		DB:      a.catalog.DB,
		Journal: a.catalog.Journal,
		Topic:   watch.Topic,
		DataDir: a.config.DataDir,
		BaseURL: a.publicURL(a.config.Server.Port),
		Log:     a.log,
	}
	if options.Demo { // Its hijacks are made up, and must wake nobody.
		return
	}
	for _, name := range slices.Sorted(maps.Keys(a.config.Notify)) {
		a.notifier.Destinations = append(a.notifier.Destinations, destination(name, a.config.Notify[name]))
	}
}

func destination(name string, table *config.Destination) notify.Settings {
	return notify.Settings{
		Name:        name,
		Kind:        table.Kind,
		MinSeverity: notify.Severity(table.MinSeverity),
		Default:     table.Default,
		Interval:    table.Interval,
		Timeout:     table.Timeout,
		URL:         notify.Secret{Value: table.URL, File: table.URLFile},
		SigningKey:  notify.Secret{Value: table.Secret, File: table.SecretFile},
		Password:    notify.Secret{Value: table.Password, File: table.PasswordFile},
		Headers:     notify.Secret{Value: strings.Join(table.Headers, "\n"), File: table.HeadersFile},
		Template:    notify.Secret{Value: table.Template, File: table.TemplateFile},
		ContentType: table.ContentType,
		From:        table.From,
		To:          table.To,
		StartTLS:    table.StartTLS,
		Facility:    table.Facility,
	}
}

// destinationNames returns the names that a watch may choose among, in order.
func (a *App) destinationNames() []string { return a.notifier.Names() }

// startNotifying waits for the listener, because the links in messages need its port.
func (a *App) startNotifying(listener net.Listener) {
	if address, ok := listener.Addr().(*net.TCPAddr); ok {
		a.notifier.BaseURL = a.publicURL(address.Port)
	}
	if names := a.destinationNames(); len(names) > 0 {
		a.log.Info("sending notifications", "destinations", strings.Join(names, ","))
		a.inBackground(a.notifier.Run)
	}
}

// publicURL returns where people reach the console of a server on this port.
func (a *App) publicURL(port int) string {
	server := a.config.Server
	if server.PublicURL != "" {
		return server.PublicURL
	}
	host := server.Address
	if net.ParseIP(host).IsUnspecified() {
		if name, err := os.Hostname(); err == nil {
			host = name
		}
	}
	scheme := "http://"
	if a.UsesTLS() {
		scheme = "https://"
	}
	return scheme + net.JoinHostPort(host, strconv.Itoa(port))
}
