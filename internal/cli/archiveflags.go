package cli

import (
	"github.com/spf13/pflag"

	"monocle/gen/api"
)

const cacheDirUsage = "the cache is in this `directory`"

// archiveFlags are the flags that say which collectors to read, and where.
type archiveFlags struct{ api.Collectors }

func (a *archiveFlags) register(flags *pflag.FlagSet) {
	flags.StringArrayVarP((*[]string)(&a.Collector), "collector", "c", nil,
		"read only this `collector`, such as rrc00")
	flags.StringVarP(&a.Project, "project", "P", "", "read only this `project`: riperis or routeviews")
	// These are settings: see settingFlags.
	flags.StringArray("archive", nil, "read this local `directory`, not the public archives")
	flags.String("cache-dir", "", cacheDirUsage)
	flags.Bool("no-cache", false, "neither read nor fill the cache")
	flags.String("concurrency", "", "read this `many` files at once")
	flags.String("nats", "", natsUsage)
	// Scripts written for BGPKIT Monocle pass it; the cache is on by default.
	flags.Bool("use-cache", true, "")
	_ = flags.MarkHidden("use-cache")
}

// reportWarnings prints the warnings of a result.
func (c *cli) reportWarnings(outcome api.ArchiveOutcome) {
	for _, warning := range outcome.Warnings {
		c.notef("%s", warning)
	}
}
