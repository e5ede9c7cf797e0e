package logs

import (
	"slices"
	"sync"
)

// A Watcher is told of each process that begins to print into a log, and returns what is to take that process's lines,
// or nil. The lines come one at a time, masked, without their ends, and before any bound applies.
// The process waits while take runs, and a line is valid only until it returns.
type Watcher func(log string) (take func(line []byte))

// Watch shows a watcher the lines of every process that starts from then on. It never sees the harness's own text.
func (f *Folder) Watch(watcher Watcher) {
	f.watchers.mutex.Lock()
	defer f.watchers.mutex.Unlock()
	f.watchers.all = append(f.watchers.all, watcher)
}

type watchers struct {
	mutex sync.Mutex
	all   []Watcher
}

// begin tells the watchers of a new process, and returns what takes its lines.
func (w *watchers) begin(log string) (takers []func(line []byte)) {
	w.mutex.Lock()
	all := slices.Clone(w.all)
	w.mutex.Unlock()
	for _, watcher := range all {
		if take := watcher(log); take != nil {
			takers = append(takers, take)
		}
	}
	return takers
}
