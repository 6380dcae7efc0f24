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
	"monocle/internal/text/list"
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
	cmd.RunE = c.withClient(func(ctx context.Context, client rpc.Client, queries []string) error {
		p, err := f.params(cmd.Flags().Changed("limit"))
		if err != nil {
			return err
		}
		if len(queries) == 0 && f.country == "" {
			return misusef("give an AS, a prefix, an address or a name, or --country")
		}
		format, err := c.chosenFormat(string(table.Aligned))
		if err != nil {
			return err
		}

		if f.update {
			if err := c.refreshFirst(ctx, client, api.RefreshSourceAll); err != nil {
				return err
			}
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
	api.InspectSectionBasic,
	api.InspectSectionPrefixes,
	api.InspectSectionConnectivity,
	api.InspectSectionRPKI,
	api.InspectSectionIRR,
	api.InspectSectionAll,
}

func (f *inspectFlags) params(limitGiven bool) (api.InspectQueryParams, error) {
	p := api.InspectQueryParams{Country: f.country}
	if err := checkLimit(f.limit); err != nil {
		return p, err
	}
	switch {
	case f.asn && f.prefix, f.name && (f.asn || f.prefix):
		return p, misusef("give only one of --asn, --prefix and --name")
	case f.asn:
		p.QueryType = api.QueryTypeASN
	case f.prefix:
		p.QueryType = api.QueryTypePrefix
	case f.name:
		p.QueryType = api.QueryTypeName
	}
	for _, name := range list.Split(f.show...) {
		section := api.InspectSection(normalize(name))
		if !slices.Contains(inspectSections, section) {
			return p, misusef("--show: expected basic, prefixes, connectivity, rpki or all, got %q", name)
		}
		p.Sections = append(p.Sections, section)
	}

	// A limit of 0 shows every row, and nil leaves the method's default.
	limit := func(full bool) *int64 {
		switch {
		case full || f.full:
			return new(int64(0))
		case limitGiven:
			return &f.limit
		}
		return nil
	}
	p.Limits = &api.InspectLimits{
		ROAs:         limit(f.fullROAs),
		Prefixes:     limit(f.fullPrefixes),
		Connectivity: limit(f.fullConnectivity),
		Search:       limit(false),
	}
	return p, nil
}

// inspect sends one query at a time, so that the others are answered if one is bad.
func (c *cli) inspect(
	ctx context.Context, client rpc.Client, p api.InspectQueryParams, queries []string, format string,
) error {
	var answers []*api.Inspection
	var failures []error
	for _, query := range queries {
		p.Query = param.Text(query)
		result, err := api.InspectQuery.Call(ctx, client, &p)
		if err == nil {
			answers = append(answers, &result.Inspection)
			continue
		}
		if _, refused := errors.AsType[*rpc.Error](err); !refused {
			return err
		}
		isRepeat := slices.ContainsFunc(failures, func(e error) bool { return e.Error() == err.Error() })
		if !isRepeat {
			failures = append(failures, err)
		}
	}
	if len(answers) == 0 {
		// The last failure is returned, so that it decides the exit status.
		last := len(failures) - 1
		c.noteFailures(failures[:last])
		return failures[last]
	}

	if err := c.printInspections(answers, format, len(queries) > 1); err != nil {
		return err
	}
	var coverages []api.Coverage
	for _, answer := range answers {
		coverages = append(coverages, answer.Coverage)
		c.printInspectionNotes(answer)
	}
	c.noteCoverage(coverages...)
	c.noteFailures(failures)
	if len(failures) > 0 {
		return errPartial
	}
	return nil
}

func (c *cli) noteFailures(failures []error) {
	for _, err := range failures {
		c.notef("%v", err)
	}
}

// printInspectionNotes prints an answer's notes, and a hint if a name that was
// searched for is also a country.
func (c *cli) printInspectionNotes(r *api.Inspection) {
	for _, note := range r.Notes {
		c.notef("%s: %s", r.Query, note)
	}
	if r.QueryType != api.QueryTypeName || r.Country != "" {
		return
	}
	for _, named := range country.Lookup(r.Query) {
		if strings.EqualFold(named.Code, r.Query) || strings.EqualFold(named.Name, r.Query) {
			c.notef("%q was read as part of a name; for the ASes in %s, use --country %s",
				r.Query, named.Name, named.Code)
		}
	}
}

// flatHeader returns the columns for the formats that hold only one table. The
// usual ones are always there; any others that the documents have follow them.
func flatHeader(documents []*document) []string {
	header := []string{
		"query", "section", "asn", "name", "organisation", "country", "seen_by", "prefix", "rpki", "max_length",
		"trust_anchor", "value",
	}
	for _, d := range documents {
		for _, s := range d.sections {
			for _, column := range s.header {
				if len(s.rows) > 0 && !slices.Contains(header, column) {
					header = append(header, column)
				}
			}
		}
	}
	return header
}

func (c *cli) printInspections(answers []*api.Inspection, format string, several bool) error {
	var documents []*document
	for _, answer := range answers {
		documents = append(documents, describe(answer))
	}
	r := report{result: answers[0], items: answers, header: flatHeader(documents)}
	if several {
		r.result = answers
	}

	var paragraphs []string
	for _, d := range documents {
		switch table.Style(format) {
		case table.Aligned:
			paragraphs = append(paragraphs, d.text()...)
		case table.Markdown:
			paragraphs = append(paragraphs, d.markdown()...)
		default:
			r.rows = append(r.rows, d.flat(r.header)...)
			for _, s := range d.sections {
				if note := s.truncationNote(); note != "" {
					c.notef("%s: %s: %s", d.subject, s.title, note)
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
