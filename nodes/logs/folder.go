// Package logs writes the logs of a run into its folder while the run goes on.
//
// What a process prints goes to a Source, which masks it and cuts it into lines. A Log stamps those and queues them,
// so that no process waits for the disk. Its file takes them until it is full, and gzipped parts beside it take the
// rest. Once the verdict is known, the parts that matter most are added to the file, and each gap is marked.
package logs

import (
	"errors"
	"path/filepath"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/internal/text/mask"
	"github.com/faultline-harness/faultline/nodes"
)

// bounds holds the limits of one log, in bytes.
type bounds struct {
	// start is how much of its beginning is always kept, and chosen how much of the rest is kept in the end.
	start, chosen int64
	// part is how much text a part holds, and parts how much room all of them may take on the disk.
	part, parts int64
	// queue is how much may wait for the disk.
	queue int
}

var usualBounds = bounds{start: 16 << 20, chosen: 48 << 20, part: 1 << 20, parts: 256 << 20, queue: 32 << 20}

// A Folder holds the logs of one run. It is safe for concurrent use.
type Folder struct {
	dir      string
	withheld *mask.Masker
	bounds   bounds
	watchers watchers

	mutex sync.Mutex
	logs  map[string]*Log
}

// NewFolder returns a Folder that writes into dir, which must exist. The masker may be nil. Call Close when done.
func NewFolder(dir string, withheld *mask.Masker) *Folder {
	return &Folder{dir: dir, withheld: withheld, bounds: usualBounds, logs: map[string]*Log{}}
}

// Log returns the log NAME.log, and makes it the first time.
func (f *Folder) Log(name string) *Log {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if f.logs[name] == nil {
		f.logs[name] = newLog(filepath.Join(f.dir, name+".log"), f.withheld, f.bounds)
	}
	return f.logs[name]
}

// Print adds the harness's own text to a log.
func (f *Folder) Print(log, text string) { f.Log(log).Print(text) }

// Open adds to a log what one process prints.
func (f *Folder) Open(log, label string) nodes.Output {
	source := f.Log(log).Source(label)
	source.takers = f.watchers.begin(log)
	return source
}

// Close leaves each log as one file. Of a log that is too long it keeps the start, the end, and what surrounds the
// moments, which come in the order of their importance. Lines that come later are dropped.
func (f *Folder) Close(moments []time.Time) (err error) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for _, log := range f.logs {
		err = errors.Join(err, log.close(moments))
	}
	clear(f.logs)
	return err
}
