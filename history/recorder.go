package history

import (
	"fmt"
	"io"
	"sync"
	"time"
)

const (
	// flushEvery bounds how much of a history is lost when the harness is killed.
	flushEvery = 20 * time.Millisecond
	// maxPending bounds memory on a slow disk: past it, Record itself writes.
	maxPending = 8 << 20
)

// A Recorder puts events in one order and writes them to a history.jsonl as they
// happen. At any moment the file is a prefix of the history, and so can be
// checked. It is safe for concurrent use.
type Recorder struct {
	started time.Time
	stop    func()

	order   sync.Mutex // guards the next three fields
	pending []byte
	err     error
	closed  bool

	disk  sync.Mutex // guards the next two fields, and is taken before order
	file  io.WriteCloser
	spare []byte
}

// Create starts a history, and its clock, in a new file. It never overwrites one.
func Create(path string) (*Recorder, error) {
	file, err := createNew(path)
	if err != nil {
		return nil, err
	}
	return newRecorder(file), nil
}

func newRecorder(file io.WriteCloser) *Recorder {
	done := make(chan struct{})
	r := &Recorder{started: time.Now(), file: file}
	r.stop = sync.OnceFunc(func() {
		close(done)
		r.finish()
	})
	go func() {
		ticker := time.NewTicker(flushEvery)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				r.Flush()
			case <-done:
				return
			}
		}
	}()
	return r
}

// Record appends event, with Now as its Time. Record an invocation before the
// call is sent, and a completion after the answer has come. After Close, or once
// Err is set, events are dropped.
func (r *Recorder) Record(event Event) {
	r.order.Lock()
	if r.err == nil && !r.closed {
		event.Time = r.Now()
		r.pending = event.AppendLine(r.pending)
	}
	full := len(r.pending) > maxPending
	r.order.Unlock()
	if full {
		r.Flush()
	}
}

// Now reads the history's clock. It counts whole microseconds: finer digits are noise, which does not compress.
func (r *Recorder) Now() time.Duration { return time.Since(r.started).Truncate(time.Microsecond) }

// Started returns the time at which the history's clock read zero.
func (r *Recorder) Started() time.Time { return r.started }

// Err returns the first error in writing, such as a full disk. Nothing is
// written after one, so the file never has a gap.
func (r *Recorder) Err() error {
	r.order.Lock()
	defer r.order.Unlock()
	return r.err
}

// Close writes what is pending and returns Err. It may be called more than once.
func (r *Recorder) Close() error {
	r.stop()
	return r.Err()
}

func (r *Recorder) finish() {
	r.order.Lock()
	r.closed = true
	r.order.Unlock()
	r.Flush()
	r.disk.Lock()
	defer r.disk.Unlock()
	r.fail(r.file.Close())
}

// Flush writes all that has been recorded so far. Err tells of a failure.
func (r *Recorder) Flush() {
	r.disk.Lock()
	defer r.disk.Unlock()
	r.order.Lock()
	r.pending, r.spare = r.spare[:0], r.pending
	r.order.Unlock()
	if len(r.spare) > 0 {
		_, err := r.file.Write(r.spare)
		r.fail(err)
	}
}

func (r *Recorder) fail(err error) {
	if err == nil {
		return
	}
	r.order.Lock()
	defer r.order.Unlock()
	r.pending = nil
	if r.err == nil {
		r.err = fmt.Errorf("recording the history: %w", err)
	}
}
