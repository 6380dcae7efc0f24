package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/bgp/param"
	"monocle/internal/rpc"
	"monocle/internal/watch/bgpalerter"
)

// maxWatchName is the contract's limit, in characters.
const maxWatchName = 200

func (c *cli) watchImportCommand() *cobra.Command {
	var name string
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "import FILE...",
		Short: "Make watches from BGPalerter's prefixes.yml",
		Long: `Make watches from BGPalerter's prefixes.yml, and name what they cannot express.
Several files are read as one list, and - is standard input.

There is a watch for each monitored AS, one for the other prefixes of each group,
and one for each group's path rules. Importing again replaces the prefixes, origins
and upstreams of the watches with the same names, and keeps their other settings.`,
		Example: "  monocle watch import prefixes.yml --dry-run\n  monocle watch import prefixes.yml --name Backbone",
		Args:    needArgs(1, 1000, "BGPalerter's prefixes.yml"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, paths []string) error {
			imported, err := c.readBGPalerter(paths)
			if err != nil {
				return err
			}
			steps, err := c.planImport(ctx, client, imported, importName(name, paths[0]))
			if err != nil {
				return err
			}
			if dryRun {
				defer c.notef("nothing was stored")
				return c.printImport(steps)
			}
			return c.storeImport(ctx, client, steps)
		}),
	}
	cmd.Flags().StringVar(&name, "name", "", "begin the watches' names with this `text` (default: the file's name)")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "show what would be done, and store nothing")
	return cmd
}

func importName(given, path string) string {
	if name := strings.TrimSpace(given); name != "" {
		return name
	}
	if path == "-" {
		return "prefixes"
	}
	return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
}

func (c *cli) readBGPalerter(paths []string) (*bgpalerter.Import, error) {
	var files []bgpalerter.File
	for _, path := range paths {
		file, err := c.readBGPalerterFile(path)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	imported, err := bgpalerter.Convert(files...)
	if err != nil {
		return nil, err
	}
	c.noteEach(formatEach(imported.Remarks, bgpalerter.Remark.String))
	return imported, nil
}

func (c *cli) readBGPalerterFile(path string) (bgpalerter.File, error) {
	name := "standard input"
	source := c.Stdin
	if path != "-" {
		f, err := os.Open(path)
		if err != nil {
			return bgpalerter.File{}, err
		}
		defer f.Close()
		name = path
		source = f
	}
	// One byte too many is enough for Convert to refuse the file.
	data, err := io.ReadAll(io.LimitReader(source, bgpalerter.MaxFileSize+1))
	return bgpalerter.File{Name: name, Data: data}, err
}

// An importStep creates or updates one watch.
type importStep struct {
	Action string           `json:"action"`      // the method: create or update
	ID     int64            `json:"id,omitzero"` // absent until the watch exists
	Name   string           `json:"name"`
	Params api.WatchTargets `json:"params"`
}

// planImport returns the steps that store the watches, each named "name: its own name".
func (c *cli) planImport(
	ctx context.Context, client rpc.Client, imported *bgpalerter.Import, name string,
) ([]importStep, error) {
	stored, err := c.listWatches(ctx, client)
	if err != nil {
		return nil, err
	}
	destinations, err := c.destinationsOf(ctx, client, imported.Groups)
	if err != nil {
		return nil, err
	}

	var steps []importStep
	unmatched := stored.Watches
	for _, w := range imported.Watches {
		step := importStep{Action: "create", Name: name + ": " + w.Name, Params: importedTargets(w, destinations)}
		if utf8.RuneCountInString(step.Name) > maxWatchName || strings.ContainsFunc(step.Name, unicode.IsControl) {
			return nil, misusef("%q cannot name a watch: it must be one line of at most %d characters",
				step.Name, maxWatchName)
		}
		if i := slices.IndexFunc(unmatched, func(old api.Watch) bool { return old.Name == step.Name }); i >= 0 {
			step.Action = "update"
			step.ID = unmatched[i].ID
			unmatched = slices.Delete(unmatched, i, i+1)
		} else {
			// These are not in the file, so a later import leaves them as their owner has tuned them.
			step.Params.MinPeers = int64(w.MinPeers)
			step.Params.Disabled = asIncidentKinds(w.Disabled)
			step.Params.AcceptRPKIValid = new(true)
			step.Params.UnexpectedPrefixes = new(w.Origin != 0)
		}
		steps = append(steps, step)
	}
	for _, old := range unmatched {
		if rest, ok := strings.CutPrefix(old.Name, name+": "); ok && bgpalerter.IsWatchName(rest) {
			c.notef("%q is no longer in the file, and is left as it is; 'monocle watch delete %d' removes it",
				old.Name, old.ID)
		}
	}
	return steps, nil
}

// destinationsOf returns the destinations that have the names of groups, by group,
// and remarks on the other groups.
func (c *cli) destinationsOf(
	ctx context.Context, client rpc.Client, groups []bgpalerter.Group,
) (map[string]string, error) {
	configured, err := api.NotifyList.Call(ctx, client, &api.NotifyListParams{})
	if err != nil {
		return nil, err
	}
	names := formatEach(configured.Destinations, func(d api.NotifyDestination) string { return d.Name })
	destinations := map[string]string{}
	for _, group := range groups {
		i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, group.Name) })
		if i >= 0 {
			destinations[group.Name] = names[i]
		} else if group.Name != bgpalerter.DefaultGroup {
			c.notef("%s: no destination is named %q; add [notify.%s] to the configuration and import again",
				group.Place, group.Name, group.Name)
		}
	}
	return destinations, nil
}

// importedTargets returns what the file says of a watch. Its lists are empty and
// not nil, so that an update clears what the file no longer has.
func importedTargets(w bgpalerter.Watch, destinations map[string]string) api.WatchTargets {
	targets := api.WatchTargets{
		Prefixes:     param.Prefixes{},
		OriginASNs:   param.ASNs{},
		UpstreamASNs: append(param.ASNs{}, w.Upstreams...),
		PrefixRules:  []api.PrefixRuleParam{},
	}
	if w.Origin != 0 {
		targets.OriginASNs = param.ASNs{w.Origin}
	}
	for _, rule := range w.Rules {
		targets.PrefixRules = append(targets.PrefixRules, importedRule(rule))
	}
	for _, group := range w.Groups {
		if name, ok := destinations[group]; ok {
			targets.Notify = append(targets.Notify, api.NotifyChoice{Name: name})
		}
	}
	return targets
}

func importedRule(rule bgpalerter.Rule) api.PrefixRuleParam {
	options := api.PrefixOptions{Description: rule.Description, Disabled: asIncidentKinds(rule.Disabled)}
	if rule.Ignore {
		options.Ignore = new(true)
	}
	if rule.IgnoreMoreSpecifics {
		options.IgnoreMoreSpecifics = new(true)
	}
	for _, path := range rule.Paths {
		options.Paths = append(options.Paths, api.PathRule{
			Match:       path.Match,
			NotMatch:    path.NotMatch,
			LongerThan:  int64(path.LongerThan),
			ShorterThan: int64(path.ShorterThan),
			Description: path.Description,
		})
	}
	return api.PrefixRuleParam{
		Prefix:        param.Prefix{Prefix: rule.Prefix},
		OriginASNs:    rule.Origins,
		PrefixOptions: options,
	}
}

func asIncidentKinds(reasons []string) (kinds []api.IncidentKind) {
	for _, reason := range reasons {
		kinds = append(kinds, api.IncidentKind(reason))
	}
	return kinds
}

func (c *cli) storeImport(ctx context.Context, client rpc.Client, steps []importStep) error {
	var warnings []string
	for i, step := range steps {
		w, err := step.store(ctx, client)
		if err != nil {
			c.notef("stopped at %q, after %d of %d watches; importing again doubles none", step.Name, i, len(steps))
			return err
		}
		steps[i].ID = w.ID
		for _, warning := range w.Warnings {
			if !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	defer c.noteEach(warnings)
	return c.printImport(steps)
}

func (s importStep) store(ctx context.Context, client rpc.Client) (*api.Watch, error) {
	if s.ID != 0 {
		return api.WatchUpdate.Call(ctx, client, &api.WatchUpdateParams{ID: s.ID, WatchTargets: s.Params})
	}
	return api.WatchCreate.Call(ctx, client, &api.WatchCreateParams{Name: s.Name, WatchTargets: s.Params})
}

func (c *cli) printImport(steps []importStep) error {
	r := report{
		result: map[string]any{"watches": steps},
		items:  steps,
		header: []string{"id", "action", "name", "prefixes", "ignored", "upstreams", "notify"},
	}
	for _, step := range steps {
		id := ""
		if step.ID != 0 {
			id = fmt.Sprint(step.ID)
		}
		ignored := 0
		for _, rule := range step.Params.PrefixRules {
			if isTrue(rule.Ignore) {
				ignored++
			}
		}
		watched := len(step.Params.PrefixRules) - ignored
		notify := strings.Join(formatEach(step.Params.Notify, formatNotifyChoice), " ")
		r.addRow(id, step.Action, step.Name, watched, ignored, len(step.Params.UpstreamASNs), notify)
	}
	return c.print(r)
}
