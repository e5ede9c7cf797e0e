package program

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/workloads"
)

// maxUnanswered bounds the requests that a concurrent program may leave open.
const maxUnanswered = 100_000

var errUnanswered = errors.New("never answered a request, though it answered others")

// A multiplexer lets many calls share one copy of a program that answers in any order.
type multiplexer struct {
	process *programCopy
	writing sync.Mutex

	mutex sync.Mutex
	// open keeps a request after its call has ended, since the answer may still come.
	open      map[int64]openRequest
	lastReply time.Time

	failing sync.Once
	// failed is closed once failure is set, and the process is gone.
	failed  chan struct{}
	failure error
}

type openRequest struct {
	request
	answered chan reply
}

func multiplex(process *programCopy) *multiplexer {
	m := &multiplexer{process: process, open: map[int64]openRequest{}, failed: make(chan struct{})}
	go func() { m.fail(m.dispatchReplies()) }()
	return m
}

func (m *multiplexer) fail(cause error) {
	m.failing.Do(func() {
		m.failure = m.process.abandon(cause)
		close(m.failed)
	})
}

// broken returns what ended the copy, or nil while it runs.
func (m *multiplexer) broken() error {
	select {
	case <-m.failed:
		return m.failure
	default:
		return nil
	}
}

// exchange is that of a programCopy, except that errUnanswered leaves the copy running.
func (m *multiplexer) exchange(r request, limit time.Duration) (reply, error) {
	began, answered := time.Now(), make(chan reply, 1)
	m.mutex.Lock()
	m.process.lastID++
	r.ID = m.process.lastID
	m.open[r.ID] = openRequest{r, answered}
	overfull := len(m.open) > maxUnanswered
	m.mutex.Unlock()
	if overfull {
		m.fail(fmt.Errorf("left %d requests unanswered and was killed", maxUnanswered))
	}

	m.writing.Lock()
	err := m.process.send(r, began.Add(limit))
	m.writing.Unlock()
	if err != nil {
		m.fail(m.process.explain(err, r, limit))
	}

	select {
	case answer := <-answered:
		return answer, nil
	case <-m.failed:
		return reply{}, m.failure
	case <-time.After(limit - time.Since(began)):
	}
	m.mutex.Lock()
	answeredOthers := m.lastReply.After(began)
	m.mutex.Unlock()
	if answeredOthers {
		return reply{}, errUnanswered
	}
	m.fail(m.process.explain(os.ErrDeadlineExceeded, r, limit))
	return reply{}, m.failure
}

// dispatchReplies hands each reply to its call, until the program ends or breaks the protocol.
func (m *multiplexer) dispatchReplies() error {
	for {
		line, err := m.process.receive(time.Time{})
		if err != nil {
			return m.process.explain(err, m.oldest(), 0)
		}
		if err := m.dispatch(line); err != nil {
			return workloads.Unreadable(fmt.Errorf("wrote %#.120q, which %w", line, err))
		}
	}
}

func (m *multiplexer) dispatch(line []byte) error {
	answer, err := decodeReply(line)
	if err != nil {
		return err
	}
	m.mutex.Lock()
	asked, ok := m.open[answer.ID]
	delete(m.open, answer.ID)
	m.lastReply = time.Now()
	m.mutex.Unlock()
	if !ok {
		return errors.New(`lacks the "id" of a request that awaits its answer`)
	}
	if err := answer.check(asked.request); err != nil {
		return err
	}
	asked.answered <- answer
	return nil
}

// oldest returns the open request that was sent first, or the zero request.
func (m *multiplexer) oldest() request {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	var oldest request
	for id, open := range m.open {
		if oldest.ID == 0 || id < oldest.ID {
			oldest = open.request
		}
	}
	return oldest
}
