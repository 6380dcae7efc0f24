package rpkidata

import (
	"context"
	"database/sql"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/rpki"
	"monocle/internal/store"
)

func saveExpiring(ctx context.Context, s dataset.Saver, expiring []rpki.Expiry) error {
	columns := []string{"position", "vrp", "expires"}
	return s.Replace(ctx, "rpki_expiring", columns, len(expiring), func(i int, values []any) {
		values[0] = int64(i)
		values[1] = pack(nil, expiring[i].VRP)
		values[2] = expiring[i].At.Unix()
	})
}

// Expiring returns, in order, the VRPs that were about to expire when the export was made.
// Some may have expired since.
func Expiring(ctx context.Context, view *dataset.View) ([]rpki.Expiry, error) {
	tx, err := view.Tx(Name)
	if err != nil {
		return nil, err
	}
	var expiring []rpki.Expiry
	var packed sql.RawBytes
	var seconds int64
	collect := func(v rpki.VRP) {
		expiring = append(expiring, rpki.Expiry{VRP: v, At: time.Unix(seconds, 0).UTC()})
	}
	const query = "SELECT vrp, expires FROM rpki_expiring ORDER BY position"
	err = store.EachRow(ctx, tx, query, nil, []any{&packed, &seconds}, func() error { return unpack(packed, collect) })
	return expiring, err
}
