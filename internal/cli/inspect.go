package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/bgp/param"
	"monocle/internal/dataset/country"
	"monocle/internal/rpc"
	"monocle/internal/text/table"
)

type inspectFlags struct {
	asn, prefix, name, update                      bool
	full, fullROAs, fullPrefixes, fullConnectivity bool
	country                                        string
	show                                           []string
	limit                                          int64
}

func (c *cli) inspectCommand() *cobra.Command {
	var f inspectFlags
	cmd := &cobra.Command{
		Use:   "inspect [AS | PREFIX | ADDRESS | NAME]...",
		Short: "Describe an AS, a prefix or an address, or find ASes by name or country",
		Example: `  monocle inspect AS13335
  monocle inspect 1.1.1.0/24 2606:4700::1111
  monocle inspect "deutsche telekom"
  monocle inspect bank --country ch
  monocle inspect 13335 --show prefixes --full --format csv`,
	}
	cmd.RunE = c.calling(func(ctx context.Context, client rpc.Client, queries []string) error {
		p, err := f.params(cmd.Flags().Changed("limit"))
		if err != nil {
			return err
		}
		if len(queries) == 0 && f.country == "" {
			return misusef("give an AS, a prefix, an address or a name, or --country")
		}
		format, err := c.chosenFormat(string(table.Aligned))
		if err == nil && f.update {
			err = c.refreshFirst(ctx, client, api.RefreshSourceAll)
		}
		if err != nil {
			return err
		}
		if len(queries) == 0 {
			queries = []string{""}
		}
		return c.inspect(ctx, client, p, queries, format)
	})
	flags := cmd.Flags()
	flags.BoolVarP(&f.asn, "asn", "a", false, "read every query as an AS number")
	flags.BoolVarP(&f.prefix, "prefix", "p", false, "read every query as a prefix")
	flags.BoolVarP(&f.name, "name", "n", false, "read every query as a name")
	flags.StringVarP(&f.country, "country", "c", "", "list the ASes of this `country`, or search only there")
	flags.StringSliceVar(&f.show, "show", nil, "show only these `sections`: basic, prefixes, connectivity, rpki, irr")
	flags.Int64Var(&f.limit, "limit", 0, "show up to `N` rows of each list; 0 shows all")
	flags.BoolVar(&f.full, "full", false, "show every row of every list")
	flags.BoolVar(&f.fullPrefixes, "full-prefixes", false, "show every prefix")
	flags.BoolVar(&f.fullConnectivity, "full-connectivity", false, "show every neighbour")
	flags.BoolVar(&f.fullROAs, "full-roas", false, "show every ROA")
	flags.BoolVarP(&f.update, "update", "u", false, "refresh the datasets first")
	return cmd
}

var inspectSections = []api.InspectSection{
	api.InspectSectionBasic, api.InspectSectionPrefixes, api.InspectSectionConnectivity, api.InspectSectionRPKI, api.InspectSectionIRR,
	api.InspectSectionAll,
}

func (f *inspectFlags) params(limited bool) (p api.InspectQueryParams, err error) {
	p.Country = f.country
	switch {
	case f.limit < 0:
		return p, misusef("--limit: expected 0 or more, got %d", f.limit)
	case f.asn && f.prefix, f.name && (f.asn || f.prefix):
		return p, misusef("give only one of --asn, --prefix and --name")
	case f.asn:
		p.QueryType = api.QueryTypeASN
	case f.prefix:
		p.QueryType = api.QueryTypePrefix
	case f.name:
		p.QueryType = api.QueryTypeName
	}
	for _, name := range f.show {
		section := api.InspectSection(strings.ToLower(strings.TrimSpace(name)))
		if !slices.Contains(inspectSections, section) {
			return p, misusef("--show: expected basic, prefixes, connectivity, rpki or all, got %q", name)
		}
		p.Sections = append(p.Sections, section)
	}
	limit := func(full bool) *int64 {
		switch {
		case full || f.full:
			return new(int64)
		case limited:
			return &f.limit
		}
		return nil
	}
	p.Limits = &api.InspectLimits{
		ROAs: limit(f.fullROAs), Prefixes: limit(f.fullPrefixes), Connectivity: limit(f.fullConnectivity), Search: limit(false),
	}
	return p, nil
}

// inspect asks one query at a time, so that a bad one does not cost the others.
func (c *cli) inspect(ctx context.Context, client rpc.Client, p api.InspectQueryParams, queries []string, format string) error {
	var answers []*api.Inspection
	var failures []error
	for _, query := range queries {
		p.Query = param.Text(query)
		result, err := api.InspectQuery.Call(ctx, client, &p)
		if _, refused := errors.AsType[*rpc.Error](err); err != nil && !refused {
			return err
		}
		if err == nil {
			answers = append(answers, &result.Inspection)
		} else if !slices.ContainsFunc(failures, func(e error) bool { return e.Error() == err.Error() }) {
			failures = append(failures, err)
		}
	}
	if len(answers) == 0 {
		c.noteFailures(failures[:len(failures)-1])
		return failures[len(failures)-1]
	}
	if err := c.printInspections(answers, format, len(queries) > 1); err != nil {
		return err
	}
	var coverages []api.Coverage
	for _, r := range answers {
		coverages = append(coverages, r.Coverage)
		c.noteAbout(r)
	}
	c.noteCoverage(coverages...)
	if c.noteFailures(failures); len(failures) > 0 {
		return errPartial
	}
	return nil
}

func (c *cli) noteFailures(failures []error) {
	for _, err := range failures {
		c.notef("%v", err)
	}
}

func (c *cli) noteAbout(r *api.Inspection) {
	for _, note := range r.Notes {
		c.notef("%s: %s", r.Query, note)
	}
	if r.QueryType != api.QueryTypeName || r.Country != "" {
		return
	}
	for _, named := range country.Lookup(r.Query) {
		if strings.EqualFold(named.Code, r.Query) || strings.EqualFold(named.Name, r.Query) {
			c.notef("%q was read as part of a name; for the ASes in %s, use --country %s", r.Query, named.Name, named.Code)
		}
	}
}

// noteCoverage names, once each, the datasets that answers lacked or found stale.
func (c *cli) noteCoverage(coverages ...api.Coverage) {
	for _, name := range []api.DatasetName{api.DatasetNameASInfo, api.DatasetNamePfx2AS, api.DatasetNameAS2Rel, api.DatasetNameRPKI} {
		remedy := fmt.Sprintf("run 'monocle database refresh %s'", name)
		if slices.ContainsFunc(coverages, func(v api.Coverage) bool { return slices.Contains(v.MissingDatasets, name) }) {
			c.notef("%s is not loaded, so %s are missing; %s", name, datasetContents[name], remedy)
		}
		if slices.ContainsFunc(coverages, func(v api.Coverage) bool { return slices.Contains(v.StaleDatasets, name) }) {
			c.notef("%s is stale, so %s may be out of date; %s", name, datasetContents[name], remedy)
		}
	}
}

var datasetContents = map[api.DatasetName]string{
	api.DatasetNameASInfo: "names and countries",
	api.DatasetNamePfx2AS: "routes",
	api.DatasetNameAS2Rel: "neighbours",
	api.DatasetNameRPKI:   "ROAs and RPKI states",
}

// inspectColumns are those of every part of a report, for one flat table.
var inspectColumns = []string{
	"query", "section", "asn", "name", "organisation", "country", "seen_by", "prefix", "rpki", "max_length", "trust_anchor", "value",
}

func (c *cli) printInspections(answers []*api.Inspection, format string, several bool) error {
	r := report{result: answers[0], items: answers, header: inspectColumns}
	if several {
		r.result = answers
	}
	var paragraphs []string
	for _, answer := range answers {
		switch d := describe(answer); table.Style(format) {
		case table.Aligned:
			paragraphs = append(paragraphs, d.text()...)
		case table.Markdown:
			paragraphs = append(paragraphs, d.markdown()...)
		default:
			r.rows = append(r.rows, d.flat(inspectColumns)...)
			for _, p := range d.parts {
				if cut := p.cut(); cut != "" {
					c.notef("%s: %s: %s", d.subject, p.title, cut)
				}
			}
		}
	}
	if paragraphs == nil {
		return c.print(r)
	}
	_, err := fmt.Fprint(c.Stdout, strings.Join(paragraphs, "\n"))
	return err
}
