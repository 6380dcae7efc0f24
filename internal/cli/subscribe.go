package cli

import (
	"cmp"
	"context"
	"errors"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

func (c *cli) subscribeCommand() *cobra.Command {
	var params api.SubscribeParams
	var after int64
	cmd := &cobra.Command{
		Use:   "subscribe TOPIC",
		Short: "Follow a topic of the journal",
		Long: `Print a topic's events as lines of JSON, as they happen: rpki.updates,
irr.updates, database.status or incidents. With --after-seq, replay from there first.`,
		Example: `  monocle subscribe incidents
  monocle subscribe rpki.updates --after-seq 0 --max-results 10`,
		Args: needArgs(1, 1, "a topic, such as incidents"),
	}
	cmd.RunE = c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
		format, err := c.chosenFormat(formatJSONLine)
		if err != nil || !isJSON(format) {
			return misusef("--format: events are printed as lines of JSON")
		}
		params.Topic = api.Topic(args[0])
		if cmd.Flags().Changed("after-seq") {
			params.AfterSeq = &after
		}
		return c.follow(ctx, client, &params)
	})
	cmd.Flags().Int64Var(&after, "after-seq", 0,
		"start after this event; 0 is the very beginning (default: only new events)")
	cmd.Flags().Int64Var(&params.MaxResults, "max-results", 0, "stop after this many events")
	return cmd
}

// follow prints a topic's events. If it is cut off, it says how to resume.
func (c *cli) follow(ctx context.Context, client rpc.Client, params *api.SubscribeParams) error {
	var position *int64
	onProgress := func(p *api.SubscribeProgress) { position = cmp.Or(p.AfterSeq, position) }
	onBatch := func(batch *api.EventBatch) error {
		var events []api.Event
		if err := json.Unmarshal(batch.Events, &events); err != nil {
			return err
		}
		position = &events[len(events)-1].Seq
		return c.printLines(batch.Events)
	}

	_, err := api.Subscribe.Call(ctx, client, params, onProgress, onBatch)
	if err != nil && position != nil && !errors.Is(err, errStdoutClosed) {
		c.notef("to carry on from here, add --after-seq %d", *position)
	}
	return err
}
