package program

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
)

// caller runs its argument for each operation r, and calls any error unknown.
const caller = `
import json, socket, sys
def ask(node):
    host, port = nodes[node]["address"].split(":")
    with socket.create_connection((host, int(port))) as s:
        s.sendall(b"w")
        if s.recv(1) != b"k": raise OSError("no answer")
kept = []
for r in map(json.loads, sys.stdin):
    reply = {"id": r["id"], "type": "ok"}
    try:
        if r["f"] == "open": nodes = r["nodes"]
        else: exec(sys.argv[1])
    except OSError as error: reply.update(type="info", error=str(error))
    print(json.dumps(reply), flush=True)`

// A fakeNode takes one byte on each connection, and answers it.
type fakeNode struct {
	// A node that crashes goes down in place of answering.
	down, crashes atomic.Bool
	// A silent node neither takes a connection nor refuses it.
	silent atomic.Bool
	writes atomic.Int64
}

func (n *fakeNode) dial(ctx context.Context) (net.Conn, error) {
	if n.silent.Load() {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	if n.down.Load() {
		return nil, errors.New("refused")
	}
	near, far := net.Pipe()
	go func() {
		defer far.Close()
		if _, err := far.Read(make([]byte, 1)); err != nil {
			return
		}
		n.writes.Add(1)
		if n.crashes.Load() {
			n.down.Store(true)
		} else {
			_, _ = io.WriteString(far, "k")
		}
	}()
	return near, nil
}

// openCaller returns the client of the first of two nodes, which is down.
func openCaller(t *testing.T, action string) (_ *client, own, other *fakeNode) {
	t.Helper()
	t.Parallel()
	own, other = new(fakeNode), new(fakeNode)
	own.down.Store(true)
	nodes := []workloads.Node{{Name: "n1", Host: "own"}, {Name: "n2", Host: "other"}}
	target := workloads.Target{Node: nodes[0], Nodes: nodes, Dial: func(ctx context.Context, address string) (net.Conn, error) {
		if strings.HasPrefix(address, "own") {
			return own.dial(ctx)
		}
		return other.dial(ctx)
	}}
	program := Program{Command: []string{testenv.Program(t, "python3", "python3"), "-c", caller, action}}
	opened, err := program.Open(target, clientkit.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = opened.Close() })
	return opened.(*client), own, other
}

func write(t *testing.T, c *client) error {
	_, err := invoke(t, c, workloads.Op{F: workloads.Write})
	return err
}

func awaitWrite(t *testing.T, c *client) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := write(t, c); err != nil; err = write(t, c) {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(knockEvery)
	}
}

// This program keeps each write that fails, and sends it with the next.
func TestCallsToADeadNodeAreDefiniteAndNeverArrive(t *testing.T) {
	c, own, _ := openCaller(t, "kept.append(r)\nwhile kept: ask(0); kept.pop()")
	for range 4 {
		if err := write(t, c); !workloads.IsDefinite(err) {
			t.Errorf("got %v, want a definite failure", err)
		}
	}
	if err := write(t, c); !errors.Is(err, errWithheld) {
		t.Errorf("got %v, want the program to be spared the call", err)
	}
	own.down.Store(false)
	awaitWrite(t, c)
	if got := own.writes.Load(); got != 1 {
		t.Errorf("%d writes arrived, want the one that succeeded", got)
	}
}

func TestACallToASilentNodeIsDefinite(t *testing.T) {
	c, own, _ := openCaller(t, "socket.setdefaulttimeout(1); ask(0)")
	own.silent.Store(true)
	if err := write(t, c); !workloads.IsDefinite(err) {
		t.Errorf("got %v, want a definite failure", err)
	}
	own.down.Store(false)
	own.silent.Store(false)
	awaitWrite(t, c)
}

func TestACallThatReachedAnotherNodeStaysUnknown(t *testing.T) {
	c, _, other := openCaller(t, "try: ask(0)\nexcept OSError: ask(1)")
	other.crashes.Store(true)
	if err := write(t, c); err == nil || workloads.IsDefinite(err) || other.writes.Load() != 1 {
		t.Errorf("got %v, want an unknown outcome", err)
	}
}

func TestACallThatWasSentBeforeTheCrashStaysUnknown(t *testing.T) {
	c, own, _ := openCaller(t, "try: ask(0)\nexcept OSError: ask(0)")
	own.down.Store(false)
	own.crashes.Store(true)
	if err := write(t, c); err == nil || workloads.IsDefinite(err) || own.writes.Load() != 1 {
		t.Errorf("got %v, want an unknown outcome", err)
	}
}

func TestNothingIsCertainOfAProgramThatDialsByItself(t *testing.T) {
	c, _, _ := openCaller(t, "ask(0)")
	c.WatchSelfDialing(func(context.Context) bool { return true })
	for range 3 {
		if err := write(t, c); err == nil || workloads.IsDefinite(err) {
			t.Errorf("got %v, want an unknown outcome", err)
		}
	}
}

func TestAProgramIsRefusedByADeadNodeAndMayFailOver(t *testing.T) {
	c, own, other := openCaller(t, `
import time
for attempt in range(1000):
    try: ask(0); break
    except ConnectionRefusedError: ask(1); break
    except OSError: time.sleep(.01)`)
	awaitWrite(t, c)
	if other.writes.Load() != 1 {
		t.Fatal("the program did not fail over")
	}
	own.down.Store(false)
	for deadline := time.Now().Add(patience); own.writes.Load() == 0; awaitWrite(t, c) {
		if time.Now().After(deadline) {
			t.Fatal("the node is back, and its port still refuses")
		}
	}
}
