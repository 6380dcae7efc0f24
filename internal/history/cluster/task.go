package cluster

import (
	"errors"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
)

// task is a message on the work queue.
type task struct {
	Version string // of Monocle; rows made by another might differ
	File    archive.File
	Request string // the subject that serves the encoded history.Request, from a given offset
	Reports string // the subject that takes reports on this file
}

// A worker sends reports to the search, each with one kind of content. The search
// answers a report once it has stored that content.
const (
	attemptHeader = "Attempt" // tells apart workers that have had the same task
	kindHeader    = "Kind"

	progressKind = "progress" // the fraction of the file that has been read
	matchesKind  = "matches"  // the next bytes of an s2 stream of frames
	outcomeKind  = "outcome"  // the last report; every version must understand one that has a Failure

	outcomePartKind = "outcome-part" // the next bytes of an outcome that is too large for one report
)

// outcome is the wire form of a history.FileResult.
type outcome struct {
	Result  cache.Result
	Failure string
	Bytes   int64 // of matches sent, so that none can go missing unseen
	// TooManyOpenFiles says that the failure is the worker's and not the file's.
	TooManyOpenFiles bool
}

func outcomeOf(result history.FileResult, sent int64) outcome {
	o := outcome{Result: result.Result, Bytes: sent}
	o.Result.ReadErr = nil // Its text is among the Problems.
	if result.Err != nil {
		o.Failure = result.Err.Error()
		o.TooManyOpenFiles = errors.Is(result.Err, history.ErrTooManyOpenFiles)
	}
	return o
}

func (o outcome) fileResult() history.FileResult {
	result := history.FileResult{Result: o.Result}
	if o.Failure != "" {
		result.Err = errors.New(o.Failure)
	}
	return result
}

// allowInvalidUTF8 lets through the names of files, and the errors that quote them,
// which need not be UTF-8.
var allowInvalidUTF8 = jsontext.AllowInvalidUTF8(true)
