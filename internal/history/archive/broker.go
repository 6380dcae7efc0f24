package archive

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"path"
	"strconv"
	"strings"
	"time"

	"monocle/internal/fetch"
)

const (
	pageSize = 1000 // the most that the broker allows
	// brokerTimeout is how long a page may take to begin, retries included.
	brokerTimeout = 5 * time.Second
)

var errNoBroker = errors.New("no broker is set (search.broker_url)")

type brokerPage struct {
	PageSize    int           `json:"page_size"`
	Data        []brokerEntry `json:"data"`
	Error       any           `json:"error"`
	SearchError any           `json:"SearchError"`
}

type brokerEntry struct {
	Start     string `json:"ts_start"`
	End       string `json:"ts_end"`
	Collector string `json:"collector_id"`
	Type      string `json:"data_type"`
	URL       string `json:"url"`
	RoughSize int64  `json:"rough_size"`
	ExactSize int64  `json:"exact_size"`
}

func (f *Finder) askBroker(ctx context.Context, q Query) (Listing, error) {
	l := Listing{Index: "broker"}
	u, ok := webURL(f.opts.BrokerURL)
	if !ok {
		return l, errors.New("search.broker_url is not an http or https URL")
	}
	u.Path = strings.TrimRight(u.Path, "/")
	if path.Base(u.Path) != "search" {
		u.Path += "/search"
	}

	params := brokerParams(u.Query(), q)
	seen := map[string]bool{}
	var candidates []candidate
	for number := 1; ; number++ {
		params.Set("page", strconv.Itoa(number))
		u.RawQuery = params.Encode()
		page, err := f.brokerPage(ctx, u)
		if err != nil {
			return l, err
		}
		before := len(seen)
		for _, entry := range page.Data {
			if seen[entry.URL] {
				continue
			}
			seen[entry.URL] = true
			if c, ok := l.checkEntry(q, entry); ok {
				candidates = append(candidates, c)
			}
		}
		switch {
		case len(page.Data) == 0 || len(page.Data) < page.PageSize:
			l.setFiles(q, candidates)
			return l, nil
		case len(candidates) > MaxFiles:
			return l, errTooMany
		case len(seen) == before || len(seen) > 2*MaxFiles:
			return l, errors.New("its pages never end")
		}
	}
}

func brokerParams(params url.Values, q Query) url.Values {
	// The broker leaves out a file that only touches either end of the window.
	start, end := q.listedWindow()
	params.Set("ts_start", strconv.FormatInt(max(start.Unix()-1, 0), 10))
	params.Set("ts_end", strconv.FormatInt(end.Unix()+1, 10))
	params.Set("page_size", strconv.Itoa(pageSize))
	if q.Project != "" {
		params.Set("project", q.Project)
	}
	if len(q.Collectors) > 0 {
		params.Set("collector_id", strings.Join(q.Collectors, ","))
	}
	switch {
	case !q.RIBs:
		params.Set("data_type", "updates")
	case !q.Updates:
		params.Set("data_type", "rib")
	}
	return params
}

func (f *Finder) brokerPage(ctx context.Context, u *url.URL) (brokerPage, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	timer := time.AfterFunc(brokerTimeout, func() { cancel(fmt.Errorf("no answer in %s", brokerTimeout)) })
	defer timer.Stop()
	data, err := f.document(ctx, u, func() { timer.Stop() })
	if err != nil {
		return brokerPage{}, cmp.Or(context.Cause(ctx), err)
	}
	return parsePage(data)
}

func parsePage(data []byte) (page brokerPage, err error) {
	err = json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &page)
	for _, said := range []any{page.Error, page.SearchError} {
		if said != nil {
			return page, fmt.Errorf("it said %.200q", fmt.Sprint(said))
		}
	}
	if err != nil || page.Data == nil {
		return page, fmt.Errorf("its answer is not a list of files, and starts %.40q", data)
	}
	return page, nil
}

// checkEntry returns an entry as a candidate, if q may want it. An entry that cannot
// be used is added to Unlisted.
func (l *Listing) checkEntry(q Query, entry brokerEntry) (candidate, bool) {
	file := File{
		Collector: safeName(entry.Collector),
		Start:     brokerTime(entry.Start),
		Size:      max(0, cmp.Or(entry.ExactSize, entry.RoughSize)),
		ExactSize: entry.ExactSize > 0,
	}
	// The broker works an end out from today's schedule, which early files did not keep.
	statedEnd := brokerTime(entry.End)
	if entry.Type == "rib" {
		file.Kind = RIB
	} else if statedEnd.After(file.Start) && file.Start.Year() >= firstRegularYear {
		file.End = statedEnd
	}

	// For a collector that is new to us, the broker's choice of project is trusted.
	project := cmp.Or(projectOf(file.Collector), q.Project)
	if !q.wantsCollector(file.Collector, project) {
		return candidate{}, false
	}
	if file.Start.IsZero() || (entry.Type != "rib" && entry.Type != "updates") {
		l.rejectEntry(entry, "the broker gave it no usable time or type")
		return candidate{}, false
	}
	if file.Start.Year() <= 1970 {
		return candidate{}, false
	}

	c := candidate{File: file, project: project, series: file.Collector + "/" + entry.Type}
	u, ok := webURL(entry.URL)
	if !ok {
		if wanted := len(choose(q, []candidate{c})) > 0; wanted {
			l.rejectEntry(entry, "the broker gave a location that is not an http or https URL")
		}
		return candidate{}, false
	}
	c.Location = u.String()
	return c, true
}

func (l *Listing) rejectEntry(entry brokerEntry, reason string) {
	location := fmt.Sprintf("%.200q", fetch.Redact(entry.URL))
	l.Unlisted = append(l.Unlisted, Failure{Location: location, Reason: reason})
}

// brokerTime parses a time, which is UTC unless it says otherwise. It returns
// the zero time if text is not a time.
func brokerTime(text string) time.Time {
	t, err := time.Parse(time.RFC3339, text+"Z")
	if err != nil {
		t, _ = time.Parse(time.RFC3339, text)
	}
	return t.UTC()
}
