package store

import (
	"database/sql/driver"
	"net/netip"
	"slices"

	"modernc.org/sqlite"

	"monocle/internal/text/fold"
)

// A List is rows that have not been read, so that SQLite can choose a page of them.
// The zero List is empty.
type List struct {
	Tx     Querier // it must bind arguments, and not format them
	Select string  // a SELECT statement, with a unique integer column named id
	Args   []any
	Order  string // the list's own order, as ORDER BY terms that leave no ties
}

// Where returns the rows of l that meet an SQL condition.
func (l List) Where(condition string, args ...any) List {
	l.Select = "SELECT * FROM (" + l.Select + ") WHERE " + condition
	l.Args = slices.Concat(l.Args, args)
	return l
}

// These SQL functions let a query compare values as Go does. Each returns NULL for
// NULL and for empty text.
func init() {
	// fold(text) is the text without case or accents.
	registerTextFunction("fold", func(text string) driver.Value { return fold.String(text) })

	// prefix_key(text) is the PrefixKey of a prefix or an address.
	registerTextFunction("prefix_key", func(text string) driver.Value {
		if addr, err := netip.ParseAddr(text); err == nil {
			return PrefixKey(netip.PrefixFrom(addr, addr.BitLen()))
		}
		prefix, err := netip.ParsePrefix(text)
		if err != nil {
			return nil
		}
		return PrefixKey(prefix)
	})
}

func registerTextFunction(name string, convert func(string) driver.Value) {
	RegisterFunction(name, 1, func(args []string) (driver.Value, error) {
		if args[0] == "" {
			return nil, nil
		}
		return convert(args[0]), nil
	})
}

// RegisterFunction adds an SQL function of text, which gets NULL as empty text. It
// must be called from an init function, before any connection is open.
func RegisterFunction(name string, argCount int32, call func(args []string) (driver.Value, error)) {
	scalar := func(_ *sqlite.FunctionContext, values []driver.Value) (driver.Value, error) {
		args := make([]string, len(values))
		for i, value := range values {
			args[i], _ = value.(string)
		}
		return call(args)
	}
	sqlite.MustRegisterDeterministicScalarFunction(name, argCount, scalar)
}
