package listing

import (
	"fmt"
	"net/netip"
	"strings"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

// Column is a Field of a store.List. Each constructor takes an SQL expression over the
// list's columns, in which NULL is absent, and behaves as the Field of the same name.
type Column interface {
	// condition returns the SQL that a condition stands for. Errors name the condition as param.
	condition(param string, c api.Condition) (sql string, args []any, err error)
	// sortValue returns the SQL of the value that a row is sorted by.
	sortValue(descending bool) string
}

type column[K any] struct {
	kind[K]
	value string // SQL that gives what sqlValue does
}

// NumberColumn returns a numeric column.
func NumberColumn(number string) Column { return column[float64]{kind: numberKind, value: number} }

// ASNColumn returns a column of AS numbers.
func ASNColumn(asn string) Column { return column[uint32]{kind: asnKind, value: asn} }

// BoolColumn returns a column of 0 and 1.
func BoolColumn(set string) Column { return column[bit]{kind: boolKind, value: set} }

// TimeColumn returns a column of unix microseconds, where zero is absent.
func TimeColumn(micros string) Column {
	return column[int64]{kind: timeKind, value: "nullif(" + micros + ", 0) / 1000"}
}

// TextColumn returns a column of text.
func TextColumn(text string) Column {
	return column[string]{kind: textKind, value: "fold(" + text + ")"}
}

// ASCIIColumn is a quicker TextColumn for text that is always ASCII, such as a state.
func ASCIIColumn(text string) Column {
	return column[string]{kind: textKind, value: "nullif(lower(" + text + "), '')"}
}

// PrefixColumn returns a column of prefixes or addresses that are stored as text.
func PrefixColumn(text string) Column { return PrefixKeyColumn("prefix_key(" + text + ")") }

// PrefixKeyColumn returns a column of prefixes that are stored as a store.PrefixKey.
func PrefixKeyColumn(key string) Column {
	return column[netip.Prefix]{kind: prefixKind, value: "nullif(hex(" + key + "), '')"}
}

func (c column[K]) sortValue(bool) string { return c.value }

func (c column[K]) condition(param string, given api.Condition) (sql string, args []any, err error) {
	parsed, err := c.parseCondition(param, given)
	switch {
	case err != nil:
		return "", nil, err
	case parsed.isNull != nil:
		return isNull(c.value, *parsed.isNull), nil, nil
	case parsed.contains != nil:
		return "instr(coalesce(" + c.value + ", ''), ?)", []any{*parsed.contains}, nil
	case parsed.oneOf != nil:
		// The values are bound as one JSON array, since a statement may have only so many variables.
		values, err := rpc.Marshal(Map(parsed.oneOf, c.sqlValue))
		return c.value + " IN (SELECT value FROM json_each(?))", []any{string(values)}, err
	}

	var terms []string
	addBound := func(operator string, bound *K) {
		if bound != nil {
			terms = append(terms, c.value+operator+"?")
			args = append(args, c.sqlValue(*bound))
		}
	}
	addBound(" >= ", parsed.from)
	addBound(" <= ", parsed.to)
	addBound(" < ", parsed.below)
	if len(terms) == 0 {
		return isNull(c.value, false), nil, nil
	}
	return strings.Join(terms, " AND "), args, nil
}

func isNull(value string, want bool) string {
	if want {
		return value + " IS NULL"
	}
	return value + " IS NOT NULL"
}

// EachColumn returns a column that holds a JSON array, and behaves as Each does. In the
// item's expression, an item of the array is named value.
func EachColumn(array string, item Column) Column {
	return listColumn{items: "json_each(" + array + ")", item: item}
}

type listColumn struct {
	items string // a table with a row for each item
	item  Column
}

func (c listColumn) sortValue(descending bool) string {
	first := "min"
	if descending {
		first = "max"
	}
	return fmt.Sprintf("(SELECT %s(%s) FROM %s)", first, c.item.sortValue(descending), c.items)
}

func (c listColumn) condition(param string, given api.Condition) (sql string, args []any, err error) {
	sql, args, err = c.item.condition(param, given)
	if err != nil {
		return "", nil, err
	}
	if given.IsNull != nil {
		return isNull(c.sortValue(false), *given.IsNull), nil, nil
	}
	return fmt.Sprintf("EXISTS (SELECT 1 FROM %s WHERE %s)", c.items, sql), args, nil
}

// ObjectColumn returns a column that holds a JSON object, whose members may have any name
// and are text or arrays of text. It stands for the list of all that text. A query names
// one member as in column.member.
func ObjectColumn(object string) Column {
	texts := "(SELECT atom FROM json_tree(" + object + ") WHERE type = 'text')"
	return objectColumn{listColumn: listColumn{items: texts, item: TextColumn("atom")}, object: object}
}

type objectColumn struct {
	listColumn
	object string
}

// member returns a member of the object, or nil if no member could have the name.
func (c objectColumn) member(name string) Column {
	// The name becomes part of the SQL, so it may hold only these.
	const allowed = "abcdefghijklmnopqrstuvwxyz0123456789-_"
	if name == "" || strings.Trim(name, allowed) != "" {
		return nil
	}
	return listColumn{items: fmt.Sprintf(`json_each(%s, '$."%s"')`, c.object, name), item: TextColumn("atom")}
}
