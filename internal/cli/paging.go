package cli

import (
	"github.com/dustin/go-humanize"

	"monocle/gen/api"
)

// pageSize is how many rows are asked for at once. A method sends no more than this.
const pageSize = 10_000

// allPages returns the rows of a list method, up to limit if that is not 0, and
// tells the user if it leaves any out. The page that it returns describes them all.
func allPages[T any](c *cli, limit int64, fetch func(api.ListQuery) ([]T, api.Page, error)) ([]T, api.Page, error) {
	if err := checkLimit(limit); err != nil {
		return nil, api.Page{}, err
	}

	var all []T
	q := api.ListQuery{Limit: pageSize}
	for {
		if limit > 0 {
			q.Limit = limit - int64(len(all))
		}
		rows, page, err := fetch(q)
		if err != nil {
			return nil, page, err
		}
		all = append(all, rows...)
		page.Count = int64(len(all))

		if page.NextCursor == "" {
			return all, page, nil
		}
		if page.Count == limit {
			c.noteLimited(page)
			return all, page, nil
		}
		q.Cursor = page.NextCursor
	}
}

func checkLimit(limit int64) error {
	if limit < 0 {
		return misusef("--limit: expected 0 or more, got %d", limit)
	}
	return nil
}

func (c *cli) noteLimited(page api.Page) {
	c.notef("showing %s of %s rows; --limit 0 shows all", humanize.Comma(page.Count), humanize.Comma(page.Total))
}
