package bridge

import (
	"context"
	"io"
	"sync"
)

const maxQueued = 64 << 20

// A queue holds lines for one receiver, so that a slow one holds up no other.
type queue struct {
	mutex sync.Mutex
	lines []byte
	// filled has an entry if lines may have been added.
	filled chan struct{}
}

func newQueue() *queue { return &queue{filled: make(chan struct{}, 1)} }

// add copies a line, and reports whether there was room for it.
func (q *queue) add(line []byte) bool {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if len(q.lines)+len(line) > maxQueued {
		return false
	}
	q.lines = append(append(q.lines, line...), '\n')
	select {
	case q.filled <- struct{}{}:
	default:
	}
	return true
}

func (q *queue) takeAll() []byte {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	lines := q.lines
	q.lines = nil
	return lines
}

// writeTo writes lines as they come, until that fails or ctx ends. No line is written twice.
func (q *queue) writeTo(ctx context.Context, w io.Writer) error {
	for ctx.Err() == nil {
		if lines := q.takeAll(); len(lines) > 0 {
			if _, err := w.Write(lines); err != nil {
				return err
			}
		}
		select {
		case <-q.filled:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
