package dataset

import (
	"context"
	"time"

	"monocle/internal/fetch"
)

// Gatherer is a Loader that can also ask a service, whose answer is not a file.
type Gatherer interface {
	Loader
	// Gathers reports whether a refresh involves a service. If not, its files are read as usual.
	Gathers(*Gathering) bool
	// Gather reads all the sources of a refresh, both files and services.
	Gather(context.Context, *Gathering) error
}

// Source is a location, with the policy that it is held to.
type Source struct {
	Location string
	Policy   *fetch.Policy
}

// Gathering is one refresh by a Gatherer.
type Gathering struct {
	*Update
	Catalog *Catalog
	Sources []Source // those of the request, or else the configured ones
	Extra   []Source // Dataset.ExtraFrom
	load    *load
}

func (u *Update) newGathering(d Dataset, l *load) *Gathering {
	var all []Source
	for _, f := range l.files {
		all = append(all, Source{Location: f.location, Policy: f.policy})
	}
	firstExtra := len(all) - len(d.ExtraFrom)
	return &Gathering{Update: u, Catalog: u.catalog, Sources: all[:firstExtra], Extra: all[firstExtra:], load: l}
}

// ReadFiles passes each of the files to the Loader's Read.
func (g *Gathering) ReadFiles(ctx context.Context, sources []Source) error {
	g.load.close()
	g.load.files = nil
	for _, s := range sources {
		g.load.files = append(g.load.files, file{location: s.Location, policy: s.Policy})
	}
	return g.load.read(ctx)
}

// AddOrigin records a service as one of the dataset's origins, with how many rows it gave.
func (g *Gathering) AddOrigin(origin Origin, rows int) {
	g.load.origins = append(g.load.origins, origin)
	g.load.rows += int64(rows)
}

// Contact is how things stand with an origin that is a service.
type Contact struct {
	At        time.Time `json:"at,omitzero"`         // of its latest answer
	ExpiresAt time.Time `json:"expires_at,omitzero"` // of its rows; zero if the dataset holds none of them
	Connected bool      `json:"connected,omitzero"`  // as the server that follows it last wrote
	Error     string    `json:"error,omitzero"`
	Version   uint8     `json:"version"` // of the protocol
	SessionID uint16    `json:"session_id"`
	Serial    uint32    `json:"serial"`
}

// Expired reports whether the dataset holds rows that the service no longer vouches for.
func (c Contact) Expired() bool { return !c.ExpiresAt.IsZero() && time.Now().After(c.ExpiresAt) }
