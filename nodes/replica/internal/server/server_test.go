package server

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/nodes/replica/wire"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

var three = plan.System{Name: consensus.TwoStepObject, E: 1, F: 1}

// contend proposes base+node at every node for each key, and returns the decisions.
func contend(c *testCluster, keys int, base int64) []int64 {
	answers := make([][]int64, len(c.configs))
	var group sync.WaitGroup
	for node := range answers {
		answers[node] = make([]int64, keys)
		caller := c.client(node)
		for key := range keys {
			group.Go(func() { answers[node][key] = decide(c.t, caller, int64(key), base+int64(node)) })
		}
	}
	group.Wait()
	for node := range answers {
		if !slices.Equal(answers[node], answers[0]) {
			c.t.Errorf("n1 answered %v, and n%d %v", answers[0], node+1, answers[node])
		}
	}
	return answers[0]
}

func TestDecisionsOutliveRestartsAndCompaction(t *testing.T) {
	for _, protocol := range core.Protocols() {
		t.Run(protocol, func(t *testing.T) {
			c := newTestCluster(t, plan.System{Name: protocol, E: 2, F: 2, CompactAfter: 1, BatchBytes: 64})
			c.startAll()
			before := contend(c, 200, 100)
			if slices.Min(before) < 100 || slices.Max(before) >= int64(100+len(c.configs)) {
				t.Errorf("decided values that nobody proposed: %v", before)
			}
			c.stopAll()
			c.startAll()
			if after := contend(c, 200, 200); !slices.Equal(before, after) {
				t.Errorf("decided %v, and after the restart %v", before, after)
			}
		})
	}
}

func TestAmnesiaForgets(t *testing.T) {
	system := three
	system.Defect = consensus.Amnesia
	c := newTestCluster(t, system)
	for value := range int64(2) {
		c.startAll()
		if got := decide(t, c.client(1), 7, value); got != value {
			t.Errorf("decided %d, want %d", got, value)
		}
		c.stopAll()
	}
}

func TestTheLeaderIsReplacedAndCatchesUp(t *testing.T) {
	c := newTestCluster(t, three)
	c.startAll()
	c.stop(0)
	caller := c.client(2)
	eventually(t, "n2 leads", func() bool {
		leader, _ := caller.Leader(t.Context())
		return leader == "n2"
	})
	decide(t, caller, 1, 42)
	c.start(0)
	if got := decide(t, c.client(0), 1, 43); got != 42 {
		t.Errorf("the old leader decided %d", got)
	}
}

func TestNothingLeavesBeforeTheSync(t *testing.T) {
	c := newTestCluster(t, plan.System{Name: consensus.TwoStepObject, E: 1, F: 1, Delta: plan.Duration(time.Second)})
	c.sync = func() error { return errors.New("the disk is gone") }
	server := c.open(0)
	ended := make(chan error)
	go func() { ended <- server.Serve(t.Context(), c.ports[0]) }()

	// The test plays n2. A heartbeat shows that its stream is up.
	conn := connect(t, c, wire.Hello{From: 2, To: 1, Cluster: core.Cluster(c.configs[0].System)}.Frame())
	reader := wire.NewReader(conn)
	payload, err := reader.Next()
	must(t, err)
	if _, err := c.client(0).Invoke(t.Context(), workloads.Op{F: workloads.Propose}); err == nil || workloads.IsDefinite(err) {
		t.Errorf("the call ended with %v", err)
	}
	if err := <-ended; err == nil || !strings.Contains(err.Error(), "the disk is gone") {
		t.Errorf("the replica ended with %v", err)
	}
	for ; len(payload) > 0; payload, _ = reader.Next() {
		for len(payload) > 0 {
			var m consensus.Message
			if m, payload, _ = wire.CutMessage(payload); m.Kind != consensus.Heartbeat {
				t.Errorf("sent %v", m)
			}
		}
	}
}

func TestSendBeforeSyncAnswersWhileTheDiskStalls(t *testing.T) {
	c := newTestCluster(t, plan.System{Name: consensus.TwoStepObject, Defect: consensus.SendBeforeSync})
	answered := make(chan struct{})
	defer close(answered)
	c.sync = func() error { <-answered; return nil }
	c.startAll()
	if got := decide(t, c.client(0), 1, 42); got != 42 {
		t.Errorf("decided %d", got)
	}
}

func connect(t *testing.T, c *testCluster, say []byte) net.Conn {
	conn, err := Dial(t.Context(), c.configs[0].Peers[0])
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	_, err = conn.Write(say)
	must(t, err)
	return conn
}

func TestRubbishClosesOnlyItsConnection(t *testing.T) {
	c := newTestCluster(t, three)
	c.startAll()
	caller, hello := c.client(0), string(wire.Hello{}.Frame())
	for key, rubbish := range []string{
		"GET / HTTP/1.1\r\n\r\n",
		"\x00\x00\x00\x00",
		hello + "\xff\xff\xff\xff",
		hello + "\x00\x00\x00\x02hi",
		hello + string(wire.Call{Kind: wire.Busy}.AppendFrame(nil)),
		string(wire.Hello{From: 2, To: 1, Cluster: "paxos"}.Frame()),
	} {
		if _, err := io.ReadAll(connect(t, c, []byte(rubbish))); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("%q did not close the connection", rubbish)
		}
		if got := decide(t, caller, int64(key), 5); got != 5 {
			t.Errorf("after %q: decided %d", rubbish, got)
		}
	}
}

func TestTheWaitersOfAClientLeaveWithIt(t *testing.T) {
	c := newTestCluster(t, three)
	c.start(0) // alone, it can decide nothing
	waiting := func(want int) func() bool {
		return func() bool { return c.servers[0].core.Waiting() == want }
	}
	conn := connect(t, c, wire.Call{Kind: wire.Propose}.AppendFrame(wire.Hello{}.Frame()))
	eventually(t, "the call waits", waiting(1))
	must(t, conn.Close())
	eventually(t, "the call is forgotten", waiting(0))
}

func BenchmarkInstances(b *testing.B) {
	c := newTestCluster(b, plan.System{Name: consensus.TwoStepObject, E: 2, F: 2})
	c.startAll()
	const inFlight = 1000
	var group sync.WaitGroup
	for node := range c.configs {
		caller := c.client(node)
		for first := node; first < inFlight; first += len(c.configs) {
			group.Go(func() {
				for key := first; key < b.N; key += inFlight {
					if _, err := caller.Invoke(context.Background(), workloads.Op{F: workloads.Propose, Key: int64(key)}); err != nil {
						b.Error(err)
					}
				}
			})
		}
	}
	group.Wait()
}
