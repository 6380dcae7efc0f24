package rpkidata

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/fetch"
	"monocle/internal/rpki"
	"monocle/internal/rpki/rtr"
)

func isValidator(s dataset.Source) bool { return rtr.IsLocation(s.Location) }

func filesAmong(sources []dataset.Source) []dataset.Source {
	return slices.DeleteFunc(slices.Clone(sources), isValidator)
}

// endpoint returns the validator that stands in for a refresh's sources, if there is one.
func (l *loader) endpoint(g *dataset.Gathering) (dataset.Source, bool) {
	if g.Endpoint != "" {
		return dataset.Source{Location: g.Endpoint, Policy: g.Policy}, true
	}
	return dataset.Source{Location: l.rtr.Endpoint}, l.rtr.Endpoint != "" && len(g.From) == 0
}

// Gathers implements dataset.Gatherer.
func (l *loader) Gathers(g *dataset.Gathering) bool {
	_, hasEndpoint := l.endpoint(g)
	return hasEndpoint || slices.ContainsFunc(g.Sources, isValidator)
}

// Gather implements dataset.Gatherer. It asks each validator once.
func (l *loader) Gather(ctx context.Context, g *dataset.Gathering) error {
	endpoint, ok := l.endpoint(g)
	if !ok {
		return l.gatherSources(ctx, g)
	}
	v, err := l.ask(ctx, g, endpoint)
	if err == nil {
		err = l.readBesideEndpoint(ctx, g, v)
		l.addValidators(g, []*validator{v})
		return err
	}
	if l.rtr.NoFallback || ctx.Err() != nil || errors.Is(err, fetch.ErrDenied) {
		return err
	}
	g.AddOrigin(v.origin(), 0)
	if fallbackErr := l.gatherSources(ctx, g); fallbackErr != nil {
		return fmt.Errorf("%w; and the fallback failed too: %w", err, fallbackErr)
	}
	g.Warnings = append(g.Warnings, err.Error()+"; the fallback was read in its place")
	return nil
}

func (l *loader) gatherSources(ctx context.Context, g *dataset.Gathering) error {
	var validators []*validator
	for _, source := range g.Sources {
		if !isValidator(source) {
			continue
		}
		v, err := l.ask(ctx, g, source)
		if err != nil {
			return err
		}
		validators = append(validators, v)
	}
	if err := g.ReadFiles(ctx, slices.Concat(filesAmong(g.Sources), g.Extra)); err != nil {
		return err
	}
	l.addValidators(g, validators)
	return nil
}

// ask returns all that a validator has. After an error, the validator holds only that.
func (l *loader) ask(ctx context.Context, g *dataset.Gathering, source dataset.Source) (*validator, error) {
	v := &validator{source: source}
	session, answer, err := l.rtr.open(ctx, g.Fetcher(source.Location), source)
	if err == nil {
		session.Close()
		_, err = v.take(answer)
	}
	if err != nil {
		v.contact.Error = err.Error()
		return v, fmt.Errorf("%s: %w", v.name(), err)
	}
	return v, nil
}

// readBesideEndpoint reads the files that go with an endpoint that has answered. Of the exports, it
// keeps only the ASPAs, and only if the endpoint has none. The ROAs do not wait for an export that is down.
func (l *loader) readBesideEndpoint(ctx context.Context, g *dataset.Gathering, endpoint *validator) error {
	err := g.ReadFiles(ctx, filesAmong(g.Sources))
	aspas := l.inputs.TakeASPAs()
	if ctx.Err() != nil || errors.Is(err, fetch.ErrDenied) {
		return cmp.Or(err, ctx.Err())
	}
	if err != nil {
		g.Warnings = append(g.Warnings, fmt.Sprintf("%v; only the validator was read, "+
			"and the stored ASPAs are kept if it has none", err))
		aspas, _, _ = dataset.Query(ctx, g.Catalog, Name, func(view *dataset.View) ([]rpki.ASPA, error) {
			return ASPAs(ctx, view)
		}) // If they cannot be read, there are none to keep.
	}
	if len(endpoint.aspas) == 0 {
		l.inputs.Add(rpki.Payloads{ASPAs: aspas}, time.Time{})
	}
	return g.ReadFiles(ctx, g.Extra)
}

func (l *loader) addValidators(g *dataset.Gathering, validators []*validator) {
	for _, v := range validators {
		g.AddOrigin(v.origin(), v.count)
		if v.count > 0 {
			l.inputs.Add(v.payloads(), v.contact.At)
		}
	}
}
