package app

import (
	"math"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"monocle/internal/budget"
)

const (
	// A third leaves room for the datasets' indexes, and for garbage between collections.
	budgetDivisor = 3
	// A command has the process to itself, so a small machine need not hold it to a third.
	minCommandBudget = 2560 << 20
	minUsefulBudget  = 32 << 20
	// assumedMemory stands in on a system that does not say how much it has.
	assumedMemory = 4 << 30

	// maxBudgetWait is below the 30 seconds after which many clients and proxies give up.
	maxBudgetWait = 20 * time.Second
	// The store has 16 connections for reading, so cheap lookups always find one.
	maxCostlyReaders = 8
)

// newBudget returns the budget for costly work.
func (a *App) newBudget(options Options) *budget.Budget {
	memory := a.config.Server.MaxMemory
	if memory == 0 {
		memory = availableMemory() / budgetDivisor
		if !options.Serving {
			memory = max(memory, minCommandBudget)
		}
	}
	if memory < minUsefulBudget {
		a.log.Warn("server.max_memory is so small that many calls will be refused", "bytes", memory)
	}
	return budget.New(budget.Options{
		Memory:  memory,
		Readers: min(max(4, 2*runtime.GOMAXPROCS(0)), maxCostlyReaders),
		MaxWait: maxBudgetWait,
	})
}

// availableMemory returns the least of the machine's memory, the cgroup's limit and GOMEMLIMIT.
func availableMemory() int64 {
	available := uint64(assumedMemory)
	if machine, err := memlimit.FromSystem(); err == nil {
		available = machine
	}
	if cgroup, err := memlimit.FromCgroup(); err == nil {
		available = min(available, cgroup)
	}
	return min(int64(available), configuredHeapLimit)
}

// configuredHeapLimit is GOMEMLIMIT, as it was before limitHeap.
var configuredHeapLimit = debug.SetMemoryLimit(-1)

// limitHeap makes the garbage collector work harder as memory runs short, unless
// GOMEMLIMIT does. The quarter that is left is for SQLite and the program's code.
func limitHeap() {
	if configuredHeapLimit == math.MaxInt64 {
		debug.SetMemoryLimit(availableMemory() / 4 * 3)
	}
}
