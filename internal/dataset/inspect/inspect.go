// Package inspect gathers what the datasets know of an AS, a prefix or a name,
// and compares what BGP, RPKI and the IRR say of each route. It answers from
// whichever datasets are loaded, and names those that are not.
package inspect

import (
	"context"
	"fmt"
	"net/netip"
	"strings"

	"monocle/internal/budget"
	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/rpkidata"
)

// maxRows bounds the lists of one call, which has no pages. It is twice the
// number of ASes, and many times the prefixes of the largest.
const maxRows = 250_000

// rowMemory estimates the bytes of a row, as a value and in the answer.
const rowMemory = 1 << 10

// ErrTooManyRows means that the reports of one call are too large together.
var ErrTooManyRows = fmt.Errorf("the answer has more than %d rows", maxRows)

// NoDataError says that several datasets could have answered, and none is loaded.
type NoDataError struct{ Names []string }

func (e *NoDataError) Error() string {
	return fmt.Sprintf("none of the datasets %s is loaded", strings.Join(e.Names, ", "))
}

// Section names a part of a Report.
type Section string

// The sections that can be asked for.
const (
	SectionAll          Section = "all"
	SectionBasic        Section = "basic"
	SectionPrefixes     Section = "prefixes"
	SectionConnectivity Section = "connectivity"
	SectionRPKI         Section = "rpki"
	SectionIRR          Section = "irr"
)

// Limits are the most rows in each list of a Report. Zero is no limit.
type Limits struct {
	ROAs       int64
	Prefixes   int64 // also limits the compared routes
	Neighbours int64 // for each role
	Matches    int64
}

// Options say what a Report is to hold.
type Options struct {
	Sections []Section // empty for all
	Limits   Limits
}

// Inspector makes reports from a catalog's datasets.
type Inspector struct {
	Catalog *dataset.Catalog
	Mirror  *irrdata.Mirror // needed only for SectionIRR

	// These make many queries quick. Without them, the database gives the same answers.
	Names *dataset.MemIndex[asinfo.Index]
	RPKI  *rpkidata.Data
}

// Inspect returns a report on each subject, all from one view of the datasets.
// If no dataset that could answer is loaded, the error is a *dataset.AbsentError
// or a *NoDataError.
func (in Inspector) Inspect(ctx context.Context, subjects []Subject, options Options) ([]*Report, error) {
	indexes := in.indexesFor(ctx, subjects)
	var reports []*Report
	err := in.Catalog.Read(ctx, func(view *dataset.View) error {
		rows := 0
		memory := budget.NewHold(ctx)
		for _, subject := range subjects {
			b := &builder{view: view, indexes: indexes, mirror: in.Mirror, options: options}
			report, err := b.build(ctx, subject)
			if err != nil {
				return err
			}
			rows += b.rows
			if rows > maxRows {
				return ErrTooManyRows
			}
			if err := memory.Set(ctx, rowMemory*int64(rows)); err != nil {
				return err
			}
			reports = append(reports, report)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return reports, nil
}

// Address returns a report that holds only the route to an address.
func (in Inspector) Address(ctx context.Context, addr netip.Addr) (*Report, error) {
	host := Subject{Kind: KindPrefix, Prefix: netip.PrefixFrom(addr, addr.BitLen())}
	reports, err := in.Inspect(ctx, []Subject{host}, Options{Sections: []Section{SectionBasic}})
	if err != nil {
		return nil, err
	}
	return reports[0], nil
}
