package rows

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// EachRow decodes rows in the format json-line whose Layout had exactly these
// columns, and calls visit with each row's values as plain text: what PSV shows,
// but never escaped. The cells are valid until visit returns.
func EachRow(data []byte, columns []string, visit func(cells []string) error) error {
	// The keys are checked against the columns, so the decoder need not look for duplicates.
	dec := jsontext.NewDecoder(bytes.NewBuffer(data), jsontext.AllowDuplicateNames(true))
	cells := make([]string, len(columns))
	for range bytes.Count(data, []byte("\n")) {
		if err := readRow(dec, columns, cells); err != nil {
			return fmt.Errorf("reading a row: %w", err)
		}
		if err := visit(cells); err != nil {
			return err
		}
	}
	return nil
}

func readRow(dec *jsontext.Decoder, columns, cells []string) error {
	if err := readDelimiter(dec, '{'); err != nil {
		return err
	}
	for i, column := range columns {
		key, err := dec.ReadValue()
		if err != nil {
			return err
		}
		if string(key[1:len(key)-1]) != column {
			return fmt.Errorf("got the field %.80s, expected %q", []byte(key), column)
		}
		cells[i], err = readCell(dec, column)
		if err != nil {
			return err
		}
	}
	return readDelimiter(dec, '}')
}

func readDelimiter(dec *jsontext.Decoder, want jsontext.Kind) error {
	token, err := dec.ReadToken()
	if err != nil {
		return err
	}
	if token.Kind() != want {
		return fmt.Errorf("got %v, expected %v", token.Kind(), want)
	}
	return nil
}

func readCell(dec *jsontext.Decoder, column string) (string, error) {
	token, err := dec.ReadToken()
	if err != nil {
		return "", err
	}
	switch token.Kind() {
	case 'n':
		return fields[column].kind.absentCell(), nil
	case '[':
		return readList(dec)
	default:
		return token.String(), nil
	}
}

// readList reads the rest of a list, and joins its items.
func readList(dec *jsontext.Decoder) (string, error) {
	var items []string
	for {
		token, err := dec.ReadToken()
		if err != nil {
			return "", err
		}
		if token.Kind() == ']' {
			return strings.Join(items, listSeparator), nil
		}
		items = append(items, token.String())
	}
}
