package dataset

import "time"

// StatusTopic is the journal's queue for the outcome of each refresh.
const StatusTopic = "database.status"

// The types of its events.
const (
	eventRefreshed = "refreshed"
	eventUnchanged = "unchanged"
	eventFailed    = "failed"
)

// A statusEvent is the dataset as a refresh left it.
type statusEvent struct {
	Source      string    `json:"source"`
	Count       int64     `json:"count"`
	SkippedRows int64     `json:"skipped_rows"`
	AsOf        time.Time `json:"as_of,omitzero"`
	Error       string    `json:"error,omitzero"`
}

func (r record) statusEvent() statusEvent {
	return statusEvent{
		Source:      r.Name,
		Count:       r.RowCount,
		SkippedRows: r.SkippedRows,
		AsOf:        r.info(0).AsOf().Truncate(time.Second),
		Error:       r.LastError,
	}
}
