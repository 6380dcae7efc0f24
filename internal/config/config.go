// Package config reads Monocle's settings from flags, the environment and
// monocle.toml, in that order of precedence.
package config

import (
	"log/slog"
	"net/netip"
	"time"
)

// Config holds every setting. A field's tags are its whole declaration:
//
//	key       its name in the file; the MONOCLE_* name and the flat key follow
//	default   its value when no source gives one, written as in a flag
//	min, max  the bounds of a number or duration
//	oneof     the words that it may be
//	kind      "path", "location" (a path or URL), "bytes" or "host", where the Go type does not say enough
//	secret    "all" if its value is never shown, or "url" if only its host is
type Config struct {
	DataDir   string     `key:"data_dir" default:"$XDG_DATA_HOME/monocle" kind:"path"`
	CacheDir  string     `key:"cache_dir" default:"$XDG_CACHE_HOME/monocle" kind:"path"`
	LogLevel  slog.Level `key:"log_level" default:"info"`
	LogFormat string     `key:"log_format" default:"text" oneof:"text json"`

	Server   Server   `key:"server"`
	Limits   Limits   `key:"limits"`
	Download Download `key:"download"`

	Auth    Auth    `key:"auth"`
	Journal Journal `key:"journal"`
	Live    Live    `key:"live"`
	BMP     BMP     `key:"bmp"`
	Watch   Watch   `key:"watch"`
	Search  Search  `key:"search"`
	Cache   Cache   `key:"cache"`
	Index   Index   `key:"index"`
	NATS    NATS    `key:"nats"`
	RPKI    RPKI    `key:"rpki"`
	ASInfo  ASInfo  `key:"asinfo"`
	AS2Rel  AS2Rel  `key:"as2rel"`
	Pfx2AS  Pfx2AS  `key:"pfx2as"`
	IRR     IRR     `key:"irr"`
	Refresh Refresh `key:"refresh"`
	IP      IP      `key:"ip"`

	Notify map[string]*Destination // the [notify.NAME] tables, by name

	origins  map[string]string
	warnings []string
}

// Server is the [server] table.
type Server struct {
	Address           string         `key:"address" default:"127.0.0.1" kind:"host"`
	Port              int            `key:"port" default:"8800" min:"0" max:"65535"` // 0 is any free port
	PublicURL         string         `key:"public_url"`
	MaxConcurrentOps  int            `key:"max_concurrent_ops" default:"5" min:"1" max:"10000"`
	MaxMessageSize    int            `key:"max_message_size" default:"10MiB" min:"1KiB" max:"1GiB" kind:"bytes"`
	MaxMemory         int64          `key:"max_memory" default:"0" min:"0" kind:"bytes"` // 0 is a share of the machine
	ConnectionTimeout time.Duration  `key:"connection_timeout" default:"300" min:"1ms"`
	PingInterval      time.Duration  `key:"ping_interval" default:"30" min:"1ms"`
	ShutdownTimeout   time.Duration  `key:"shutdown_timeout" default:"10" min:"0"`
	MRTDirs           []string       `key:"mrt_dirs" kind:"path"`       // nil if not set; empty if set to none
	AllowHosts        []string       `key:"allow_hosts" split:"spaces"` // private hosts that clients' URLs may name
	AllowOrigins      []string       `key:"allow_origins" split:"spaces"`
	Hostnames         []string       `key:"hostnames" kind:"host" split:"spaces"` // Host headers accepted on loopback
	TrustedProxies    []netip.Prefix `key:"trusted_proxies" split:"spaces"`
	RequireCSRF       bool           `key:"require_csrf" default:"false"`
	TLSCert           string         `key:"tls_cert" kind:"path"`
	TLSKey            string         `key:"tls_key" kind:"path"`
}

// Limits is the [limits] table: what one address, or one signed-in user, may ask of a server.
type Limits struct {
	ConnectionsPerAddress  int            `key:"connections_per_address" default:"10" min:"1"`
	RequestsPerMinute      int            `key:"requests_per_minute" default:"100" min:"1"`
	PkgIDConnections       int            `key:"pkgid_connections" default:"5" min:"1"`
	PkgIDMessagesPerMinute int            `key:"pkgid_messages_per_minute" default:"0" min:"0"` // 0: RequestsPerMinute
	Exempt                 []netip.Prefix `key:"exempt" default:"127.0.0.0/8,::1/128" split:"spaces"`
}

// Download is the [download] table.
type Download struct {
	IdleTimeout time.Duration `key:"idle_timeout" default:"30" min:"1ms"`
	Retries     int           `key:"retries" default:"3" min:"0" max:"100"`
	MaxSize     int64         `key:"max_size" default:"8GiB" min:"1" kind:"bytes"`

	ConnectionsPerHost int `key:"connections_per_host" default:"4" min:"1" max:"1000"`
}

// Search is the [search] table: where archives are, and how they are read.
type Search struct {
	Archives      []string      `key:"archives" kind:"path"` // if any, the only place that is searched
	BrokerURL     string        `key:"broker_url" default:"https://api.bgpkit.com/v3/broker"`
	RISURL        string        `key:"ris_url" default:"https://data.ris.ripe.net"`
	RouteViewsURL string        `key:"routeviews_url" default:"https://archive.routeviews.org"`
	Concurrency   int           `key:"concurrency" default:"0" min:"0" max:"256"` // 0 chooses by the number of cores
	MaxWindow     time.Duration `key:"max_window" default:"2678400" min:"1"`
}

// Journal is the [journal] table: how much of each topic is kept.
type Journal struct {
	MaxAge  time.Duration `key:"max_age" default:"604800" min:"1ms"`
	MaxSize int64         `key:"max_size" default:"256MiB" min:"1" kind:"bytes"`
}

// Live is the [live] table.
type Live struct {
	URL          string        `key:"url" default:"wss://ris-live.ripe.net/v1/ws/"`
	SilenceAfter time.Duration `key:"silence_after" default:"60" min:"1ms"`
}

// Watch is the [watch] table: how a server monitors the watches.
type Watch struct {
	FeedDownAfter time.Duration `key:"feed_down_after" default:"180" min:"1ms"`
	MaxRoutes     int           `key:"max_routes" default:"20000000" min:"1"`
	UseArchives   bool          `key:"use_archives" default:"true"`
	Collectors    []string      `key:"collectors" split:"spaces"` // whose files give the table and fill gaps
}

// Cache is the [cache] table.
type Cache struct {
	MaxSize int64 `key:"max_size" default:"10GiB" min:"0" kind:"bytes"`
}

// Index is the [index] table: the recent files that a server keeps in the cache.
type Index struct {
	Days       int           `key:"days" default:"0" min:"0" max:"366"` // 0 turns it off
	Collectors []string      `key:"collectors" split:"spaces"`
	DumpType   string        `key:"dump_type" default:"updates" oneof:"updates rib rib_updates"`
	Interval   time.Duration `key:"interval" default:"300" min:"10ms"`
}

// NATS is the [nats] table: the queue between searches and workers.
type NATS struct {
	URL         string        `key:"url"` // if empty, files are read in this process
	Credentials string        `key:"credentials" kind:"path"`
	Patience    time.Duration `key:"patience" default:"5" min:"100ms"`
}

// RPKI is the [rpki] table.
type RPKI struct {
	From  []string      `key:"from" default:"https://rpki.cloudflare.com/rpki.json" kind:"location"`
	TTL   time.Duration `key:"cache_ttl_secs" default:"86400" min:"1ms"`
	SLURM []string      `key:"slurm" kind:"location"` // local exceptions, applied at every refresh

	RTRHost       string        `key:"rtr_host" kind:"host"` // if set, From is only its fallback
	RTRPort       int           `key:"rtr_port" default:"8282" min:"1" max:"65535"`
	RTRTimeout    time.Duration `key:"rtr_timeout_secs" default:"10" min:"1ms"`
	RTRNoFallback bool          `key:"rtr_no_fallback" default:"false"`

	ArchiveURL string `key:"archive_url" default:"https://ftp.ripe.net/rpki" kind:"location"` // of past days
}

// ASInfo is the [asinfo] table.
type ASInfo struct {
	From []string      `key:"from" default:"https://spaces.bgpkit.org/broker/asninfo.jsonl" kind:"location"`
	TTL  time.Duration `key:"cache_ttl_secs" default:"604800" min:"1ms"`
}

// AS2Rel is the [as2rel] table.
type AS2Rel struct {
	From []string      `key:"from" default:"https://data.bgpkit.com/as2rel/as2rel-latest.json.bz2" kind:"location"`
	TTL  time.Duration `key:"cache_ttl_secs" default:"604800" min:"1ms"`
}

// Pfx2AS is the [pfx2as] table.
type Pfx2AS struct {
	From []string      `key:"from" default:"https://data.bgpkit.com/pfx2as/pfx2as-latest.json.bz2" kind:"location"`
	TTL  time.Duration `key:"cache_ttl_secs" default:"604800" min:"1ms"`
}

// Refresh is the [refresh] table.
type Refresh struct {
	Scheduled []string `key:"scheduled" split:"spaces"` // the datasets that a server keeps fresh by itself
}

// IP is the [ip] table.
type IP struct {
	PublicURL string `key:"public_url" default:"https://api.bgpkit.com/v3/utils/ip" kind:"location"`
}
