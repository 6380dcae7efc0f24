package config

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// BMP is the [bmp] table: which routers a server accepts, and how it records them.
type BMP struct {
	Listen  string         `key:"listen"` // if empty, none is accepted
	Allow   []netip.Prefix `key:"allow" default:"127.0.0.0/8,::1/128" split:"spaces"`
	Routers []string       `key:"routers"` // each is NAME=ADDRESS

	MaxRouters          int           `key:"max_routers" default:"64" min:"1" max:"10000"`
	MaxMessageSize      int           `key:"max_message_size" default:"1MiB" min:"1KiB" max:"1MiB" kind:"bytes"`
	MaxTables           int           `key:"max_tables" default:"256" min:"1" max:"100000"`
	MaxPeers            int           `key:"max_peers" default:"10000" min:"1" max:"65535"`
	MaxRoutes           int           `key:"max_routes" default:"50000000" min:"1" max:"2000000000"`
	FirstMessageTimeout time.Duration `key:"first_message_timeout" default:"30" min:"1ms"`

	Record       bool          `key:"record" default:"true"`
	DumpInterval time.Duration `key:"dump_interval" default:"28800" min:"1"`
	MaxAge       time.Duration `key:"max_age" default:"2592000" min:"0"`             // 0 is no limit
	MaxSize      int64         `key:"max_size" default:"20GiB" min:"0" kind:"bytes"` // 0 is no limit

	Names map[netip.Addr]string // what Routers says
}

// check also fills Names.
func (b *BMP) check() error {
	if b.Listen != "" {
		host, port, err := net.SplitHostPort(b.Listen)
		_, portErr := strconv.ParseUint(port, 10, 16)
		if err != nil || portErr != nil || host == "" {
			const format = "bmp.listen (--bmp): %q is not an address and a port, such as 127.0.0.1:11019 or [::]:11019"
			return fmt.Errorf(format, b.Listen)
		}
	}

	b.Names = map[netip.Addr]string{}
	taken := map[string]bool{}
	for _, item := range b.Routers {
		name, address, _ := strings.Cut(item, "=")
		name = strings.ToLower(strings.TrimSpace(name))
		addr, err := netip.ParseAddr(strings.TrimSpace(address))
		addr = addr.Unmap().WithZone("")
		switch {
		case err != nil || name == "":
			return fmt.Errorf("bmp.routers: %q is not a name and an address, such as edge1=192.0.2.1", item)
		case taken[name]:
			return fmt.Errorf("bmp.routers: two routers are named %s", name)
		case b.Names[addr] != "":
			return fmt.Errorf("bmp.routers: %s has two names, %s and %s", addr, b.Names[addr], name)
		}
		taken[name] = true
		b.Names[addr] = name
	}
	return nil
}
