package client

import (
	"context"
	"errors"
	"net"
	"sync"
	"testing"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/nodes/replica/wire"
	"github.com/faultline-harness/faultline/workloads"
)

// scripted returns a client whose connections are served by the scripts, in turn.
func scripted(t *testing.T, scripts ...func(next func() wire.Call, reply func(wire.Call))) *Client {
	c := New("replica", func(context.Context, string) (net.Conn, error) {
		if len(scripts) == 0 {
			return nil, errors.New("connection refused")
		}
		near, far := net.Pipe()
		script := scripts[0]
		scripts = scripts[1:]
		go func() {
			defer far.Close()
			reader := wire.NewReader(far)
			_, _ = reader.Next()
			script(
				func() wire.Call { call, _ := reader.NextCall(); return call },
				func(call wire.Call) { _, _ = far.Write(call.AppendFrame(nil)) },
			)
		}()
		return near, nil
	})
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func proposal(value int64) workloads.Op {
	return workloads.Op{F: workloads.Propose, Key: value, Value: value}
}

func TestRepliesFindTheirCallsInAnyOrder(t *testing.T) {
	const calls = 50
	c := scripted(t, func(next func() wire.Call, reply func(wire.Call)) {
		for range calls {
			defer reply(next())
		}
	})
	var group sync.WaitGroup
	for value := range int64(calls) {
		group.Go(func() {
			if got, err := c.Invoke(t.Context(), proposal(value)); err != nil || got != history.Int(value) {
				t.Errorf("call %d got %v, %v", value, got, err)
			}
		})
	}
	group.Wait()
}

func TestOnlyAnUnsentCallIsDefinite(t *testing.T) {
	hangUp := func(next func() wire.Call, _ func(wire.Call)) { next() }
	c := scripted(t, hangUp, func(next func() wire.Call, _ func(wire.Call)) {
		if call := next(); call.Value != 2 {
			t.Errorf("the new connection began with %v, so a call was repeated", call)
		}
	})
	for value, definite := range []bool{false, false, true} {
		if _, err := c.Invoke(t.Context(), proposal(int64(value+1))); err == nil || workloads.IsDefinite(err) != definite {
			t.Errorf("call %d: %v, definite: %v", value+1, err, workloads.IsDefinite(err))
		}
	}
}

func TestALateReplyReachesNoOtherCall(t *testing.T) {
	ctx, giveUp := context.WithCancel(t.Context())
	c := scripted(t, func(next func() wire.Call, reply func(wire.Call)) {
		first := next()
		giveUp()
		second := next()
		reply(first)
		reply(second)
	})
	if _, err := c.Invoke(ctx, proposal(1)); err == nil || workloads.IsDefinite(err) {
		t.Errorf("an abandoned call ended with %v", err)
	}
	if got, err := c.Invoke(t.Context(), proposal(2)); err != nil || got != history.Int(2) {
		t.Errorf("got %v, %v", got, err)
	}
}
