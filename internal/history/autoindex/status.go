package autoindex

import (
	"os"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

const (
	// The server that indexes writes its Status to a file this often, and the others try for the lock.
	heartbeatInterval = time.Second
	// A file that is this old was left by a server that has died or hangs.
	heartbeatTimeout = 30 * time.Second
)

// State is what the job is doing.
type State string

// The states.
const (
	Off      State = ""         // it is not configured here, and no other server runs it
	Stopped  State = "stopped"  // it is configured, but no server runs it
	Indexing State = "indexing" // a round is under way
	Idle     State = "idle"
	Failing  State = "error" // the last round left something out
)

// Status describes the job, whichever server runs it.
type Status struct {
	State      State
	Leading    bool `json:"-"` // this process runs it
	Days       int
	Collectors []string

	TotalFiles   int64
	FilesDone    int64 // of the round that is under way
	IndexedFiles int64
	Bytes        int64

	LastRun, LastSuccess, NextRun time.Time
	Error                         string // of the last round
}

// Status returns the state of the job.
func (j *Job) Status() Status {
	j.mu.Lock()
	status, leading := j.status, j.leading
	j.mu.Unlock()
	if leading {
		status.Leading = true
		return status
	}

	status, ok := j.readSharedStatus()
	switch {
	case ok && status.State != Stopped:
		return status
	case j.options.Days == 0:
		return Status{State: Off}
	case ok:
		return status
	}
	return j.configuredStatus(Stopped)
}

func (j *Job) configuredStatus(state State) Status {
	return Status{State: state, Days: j.options.Days, Collectors: j.options.Files.Collectors}
}

func (j *Job) update(change func(*Status)) {
	j.mu.Lock()
	defer j.mu.Unlock()
	change(&j.status)
}

func (j *Job) statusFile() string { return j.lock.Path() + ".json" }

func (j *Job) readSharedStatus() (status Status, ok bool) {
	info, err := os.Stat(j.statusFile())
	if err != nil {
		return Status{}, false
	}
	data, err := os.ReadFile(j.statusFile())
	if err != nil || json.Unmarshal(data, &status) != nil {
		return Status{}, false
	}
	if time.Since(info.ModTime()) > heartbeatTimeout {
		status.State = Stopped
	}
	return status, true
}

// shareStatus writes the status file. If it cannot, other processes report the job as
// stopped, and the indexing goes on.
func (j *Job) shareStatus() {
	j.mu.Lock()
	status := j.status
	j.mu.Unlock()
	data, err := json.Marshal(status, jsontext.AllowInvalidUTF8(true)) // An error may quote a file's name.
	temporary := j.statusFile() + ".new"
	if err == nil {
		err = os.WriteFile(temporary, data, 0o644)
	}
	if err == nil {
		err = os.Rename(temporary, j.statusFile())
	}
	if err != nil {
		j.options.Log.Debug("cannot share the status of indexing", "error", err)
	}
}
