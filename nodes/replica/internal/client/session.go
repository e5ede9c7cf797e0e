package client

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"

	"github.com/faultline-harness/faultline/nodes/replica/wire"
	"github.com/faultline-harness/faultline/workloads"
)

// A session is one connection, and the calls that wait on it.
type session struct {
	outbox *wire.Outbox
	broken atomic.Bool

	mutex   sync.Mutex
	lastID  uint64
	waiting map[uint64]chan outcome
	frame   []byte
}

type outcome struct {
	reply wire.Call
	err   error
}

// mailboxes holds empty channels that no session refers to.
var mailboxes = sync.Pool{New: func() any { return make(chan outcome, 1) }}

var errNotSent = workloads.Definite(errors.New("not sent: the connection is closed or its queue is full"))

func newSession(conn net.Conn) *session {
	s := &session{outbox: wire.NewOutbox(conn), waiting: make(map[uint64]chan outcome)}
	s.outbox.Send(wire.Hello{}.Frame())
	go s.receive(wire.NewReader(conn))
	return s
}

func (s *session) alive() bool { return s != nil && !s.broken.Load() }

func (s *session) call(ctx context.Context, request wire.Call) (wire.Call, error) {
	mailbox := mailboxes.Get().(chan outcome)
	id, sent := s.send(request, mailbox)
	if !sent {
		return wire.Call{}, errNotSent
	}
	select {
	case result := <-mailbox:
		mailboxes.Put(mailbox)
		return result.reply, result.err
	case <-ctx.Done():
		s.take(id)
		return wire.Call{}, ctx.Err()
	}
}

func (s *session) send(request wire.Call, mailbox chan outcome) (id uint64, sent bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.lastID++
	request.ID = s.lastID
	s.frame = request.AppendFrame(s.frame[:0])
	if !s.outbox.Send(s.frame) {
		return 0, false
	}
	s.waiting[request.ID] = mailbox
	return request.ID, true
}

// take returns the mailbox of a call, or nil if it no longer waits.
func (s *session) take(id uint64) chan outcome {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	mailbox := s.waiting[id]
	delete(s.waiting, id)
	return mailbox
}

func (s *session) receive(reader *wire.Reader) {
	for {
		reply, err := reader.NextCall()
		if err != nil {
			s.fail(fmt.Errorf("connection lost: %w", err))
			return
		}
		if mailbox := s.take(reply.ID); mailbox != nil {
			mailbox <- outcome{reply: reply}
		}
	}
}

func (s *session) fail(err error) {
	s.broken.Store(true)
	s.outbox.Close() // first, so that no call starts to wait after the rest were told
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, mailbox := range s.waiting {
		mailbox <- outcome{err: err}
	}
	clear(s.waiting)
}
