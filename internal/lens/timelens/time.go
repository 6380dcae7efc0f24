// Package timelens implements time.*.
package timelens

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/text/table"
	"monocle/internal/text/timespec"
)

// Lens implements api.TimeHandler.
type Lens struct{}

// Parse implements time.parse.
func (Lens) Parse(_ context.Context, p *api.TimeParseParams) (*api.TimeParseResult, error) {
	now := time.Now().Truncate(time.Second)
	texts := p.Times
	if len(texts) == 0 {
		texts = []string{"now"}
	}
	results := make([]api.ParsedTime, len(texts))
	for i, text := range texts {
		t, err := timespec.Parse(text, now)
		if e, ok := errors.AsType[*timespec.Error](err); ok {
			return nil, rpc.BadParam(fmt.Sprintf("times[%d]", i), text, e.Expected)
		}
		results[i] = api.ParsedTime{
			Unix:    t.Unix(),
			RFC3339: t.UTC().Format("2006-01-02T15:04:05.999999999-07:00"),
			Human:   humanize.RelTime(t, now, "ago", "from now"),
		}
	}
	output, err := render(results, p.Format)
	return &api.TimeParseResult{Results: results, Output: strings.TrimSuffix(output, "\n")}, err
}

func render(results []api.ParsedTime, format api.TimeOutput) (string, error) {
	var b strings.Builder
	switch format {
	case api.TimeOutputJSON:
		data, err := rpc.Marshal(results)
		return string(data), err
	case api.TimeOutputUnix:
		for _, r := range results {
			fmt.Fprintln(&b, r.Unix)
		}
	case api.TimeOutputRFC3339:
		for _, r := range results {
			fmt.Fprintln(&b, r.RFC3339)
		}
	case api.TimeOutputTable:
		t := table.NewWriter(&b, table.Aligned, "unix", "rfc3339", "human")
		for _, r := range results {
			_ = t.Row(strconv.FormatInt(r.Unix, 10), r.RFC3339, r.Human) // a Builder cannot fail
		}
		_ = t.Close()
	}
	return b.String(), nil
}
