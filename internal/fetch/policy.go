package fetch

import "fmt"

// A Policy says what a server's clients may read. Make one when the server
// starts and share it: a Fetcher keeps a pool of connections for each.
type Policy struct {
	dirs      []allowedDir
	hosts     []allowedHost
	hostNames []string // as they were given
}

// NewPolicy allows the regular files under dirs, and URLs on the public
// Internet or on allowHosts. A host is a name or an address, with or without a
// port, or a prefix.
func NewPolicy(dirs, allowHosts []string) (*Policy, error) {
	p := &Policy{hostNames: allowHosts}
	for _, text := range dirs {
		dir, err := parseDir(text)
		if err != nil {
			return nil, err
		}
		p.dirs = append(p.dirs, dir)
	}
	for _, text := range allowHosts {
		host, err := parseHost(text)
		if err != nil {
			return nil, err
		}
		p.hosts = append(p.hosts, host)
	}
	return p, nil
}

// CheckPath returns the error, if any, that opening the local file under p would give.
func (p *Policy) CheckPath(path string) error {
	in, err := p.openPath(path)
	if err != nil {
		return err
	}
	return in.Close()
}

// HostsKey returns the allowed hosts as text, so that two policies can be compared:
// equal texts allow the same URLs.
func (p *Policy) HostsKey() string { return fmt.Sprintf("%q", p.hostNames) }
