package cli

import (
	"bytes"
	"io"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/route/rows"
	"monocle/internal/text/table"
)

// A rowPrinter turns the chunks of an export, which hold whole rows, into output.
type rowPrinter interface {
	print(chunk []byte) error
	finish() error
}

// plainPrinter prints rows as they are.
type plainPrinter struct{ w io.Writer }

func (p plainPrinter) print(chunk []byte) error {
	_, err := p.w.Write(chunk)
	return err
}

func (plainPrinter) finish() error { return nil }

// jsonArrayPrinter prints lines of JSON as one array.
type jsonArrayPrinter struct {
	w       io.Writer
	pretty  bool
	started bool
	buf     []byte
}

func (p *jsonArrayPrinter) print(chunk []byte) error {
	p.buf = p.buf[:0]
	for row := range bytes.Lines(chunk) {
		if err := p.appendRow(row); err != nil {
			return err
		}
	}
	_, err := p.w.Write(p.buf)
	return err
}

func (p *jsonArrayPrinter) appendRow(row []byte) error {
	if p.started {
		p.buf = append(p.buf, ",\n"...)
	} else {
		p.buf = append(p.buf, "[\n"...)
		p.started = true
	}
	if !p.pretty {
		p.buf = append(p.buf, row[:len(row)-1]...) // without its newline
		return nil
	}

	const indent = "  "
	var err error
	p.buf = append(p.buf, indent...)
	p.buf, err = jsontext.AppendFormat(p.buf, row, jsontext.WithIndentPrefix(indent), jsontext.WithIndent(indent))
	return err
}

func (p *jsonArrayPrinter) finish() error {
	end := "\n]\n"
	if !p.started {
		end = "[]\n"
	}
	_, err := io.WriteString(p.w, end)
	return err
}

// tablePrinter prints lines of JSON as an aligned table.
type tablePrinter struct {
	w       io.Writer
	columns []string
	live    bool // the first chunk sets the widths, so that no row has to wait
	// lastIsOptional says that the last column is shown only if the first row has a value in it.
	lastIsOptional bool

	table *table.Writer // nil before the first row
	shown int           // how many of the columns
}

func (p *tablePrinter) start(hasLast bool) {
	p.shown = len(p.columns)
	if p.lastIsOptional && !hasLast {
		p.shown--
	}
	p.table = table.NewWriter(p.w, table.Aligned, p.columns[:p.shown]...)
}

func (p *tablePrinter) print(chunk []byte) error {
	err := rows.EachRow(chunk, p.columns, func(cells []string) error {
		if p.table == nil {
			p.start(cells[len(cells)-1] != "")
		}
		return p.table.Row(cells[:p.shown]...)
	})
	if err != nil {
		return err
	}
	if p.live && p.table != nil {
		return p.table.Flush()
	}
	return nil
}

func (p *tablePrinter) finish() error {
	if p.table == nil {
		p.start(false)
	}
	return p.table.Close()
}
