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
	Version  string // of Monocle; rows made by another might differ
	File     archive.File
	Question string // the subject that gives the question, from the offset in the request
	Reports  string // the subject that takes reports on this file
}

// A report has one kind of content. It is answered once that is stored.
const (
	attemptHeader = "Attempt" // tells apart workers that have had the same task
	kindHeader    = "Kind"

	progressKind = "progress" // the fraction of the file that has been read
	matchesKind  = "matches"  // the next bytes of an s2 stream of frames
	outcomeKind  = "outcome"  // the last report
)

// outcome is a history.FileResult as it travels.
type outcome struct {
	Result  cache.Result
	Failure string
	Bytes   int64 // of matches sent, so that none can go missing unseen
}

func outcomeOf(read history.FileResult, sent int64) outcome {
	o := outcome{Result: read.Result, Bytes: sent}
	o.Result.ReadErr = nil // its text is among the Problems
	if read.Err != nil {
		o.Failure = read.Err.Error()
	}
	return o
}

func (o outcome) read() history.FileResult {
	read := history.FileResult{Result: o.Result}
	if o.Failure != "" {
		read.Err = errors.New(o.Failure)
	}
	return read
}

// lenient lets through the names of files, and the errors that quote them,
// which need not be UTF-8.
var lenient = jsontext.AllowInvalidUTF8(true)
