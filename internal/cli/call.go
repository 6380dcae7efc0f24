package cli

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"monocle/internal/rpc"
	"monocle/internal/text/charset"
)

// maxParamsSize is far above what a server takes in one request.
const maxParamsSize = 256 << 20

func (c *cli) callCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "call METHOD [JSON]",
		Short: "Call any method of the API",
		Long: `Call a method with its params as JSON, or - to read them from standard input, and
print the result. A streaming method prints each batch on a line, and its result
on the last. 'monocle call system.methods' lists the methods.`,
		Example: `  monocle call rpki.validate '{"prefix": "1.1.1.0/24", "asn": 13335}'`,
		Args:    needArgs(1, 2, "a method's name and, optionally, its params as one JSON argument"),
		RunE:    c.withClient(c.runCall),
	}
}

func (c *cli) runCall(ctx context.Context, client rpc.Client, args []string) error {
	format, err := c.chosenFormat(formatJSONPretty)
	if err != nil {
		return err
	}
	params, err := c.readParams(args[1:])
	if err != nil {
		return err
	}

	status := c.newStatusLine()
	pretty := format == formatJSONPretty
	result, err := client.Do(ctx, args[0], rpc.Encoded(params), func(m *rpc.Message) error {
		if m.Type == rpc.TypeProgress {
			status.show(commonFieldsOf(m.Data).Message)
			return nil
		}
		status.clear()
		pretty = false // after batches, the result takes one line too
		return c.printJSON(m.Data, false)
	})
	status.clear()
	if e, ok := errors.AsType[*rpc.Error](err); ok && e.Code == rpc.UnknownMethod {
		return misuseError{err}
	}
	if err != nil {
		return err
	}

	if err := c.printJSON(result, pretty); err != nil {
		return err
	}
	if complete := commonFieldsOf(result).Complete; complete != nil && !*complete {
		c.notef("the result is incomplete")
		return errPartial
	}
	return nil
}

func (c *cli) readParams(args []string) (params []byte, err error) {
	if len(args) > 0 {
		params = []byte(args[0])
	}
	if string(params) == "-" {
		params, err = io.ReadAll(io.LimitReader(charset.NewReader(c.Stdin), maxParamsSize))
		if err != nil {
			return nil, err
		}
	}
	if len(bytes.TrimSpace(params)) == 0 {
		return []byte("{}"), nil
	}
	if !jsontext.Value(params).IsValid() {
		return nil, misusef(`the params are not JSON; write them like '{"query": "NL"}', single quotes included`)
	}
	return params, nil
}

// commonFields are the fields that mean the same in any method's payload.
type commonFields struct {
	Message  string `json:"message"`
	Complete *bool  `json:"complete"`
}

func commonFieldsOf(payload any) commonFields {
	var fields commonFields
	if raw, err := rpc.Marshal(payload); err == nil {
		_ = json.Unmarshal(raw, &fields) // a payload of another shape has none of them
	}
	return fields
}
