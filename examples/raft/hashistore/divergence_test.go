package hashistore

import (
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"
)

// This shows a flaw of hashicorp/raft v1.7.3, with three unchanged nodes and one slow write to a disk.
//
// A leader reads its last index, waits out its back-off for a follower, and only then reads its commit index. So it can
// send no entries, and a commit index beyond them. The follower caps that at the end of its own log, and not at the last
// entry that the call vouches for. So it applies an entry that was never committed.
//
// The test fails once the library is mended.
func TestADeposedLeaderAppliesAnEntryThatWasNeverCommitted(t *testing.T) {
	for slowWrite, want := range map[time.Duration][]string{0: {"first", "second"}, time.Second: {"first", "stray", "second"}} {
		synctest.Test(t, func(t *testing.T) {
			var nextWrite atomic.Int64
			nodes := startNodes(t, &nextWrite)
			old := leaderOf(nodes)
			old.commit(t, "first")
			time.Sleep(time.Second)

			// The leader is cut off, and takes an entry that nobody else gets.
			others := slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return n == old })
			connect(nodes, []*node{old}, others)
			old.Apply([]byte("stray"), 0)
			synctest.Wait()

			// The next write to any log is that of its successor's first entry.
			nextWrite.Store(int64(slowWrite))
			next := leaderOf(others)
			next.commit(t, "second")
			connect(nodes, nodes)
			time.Sleep(3 * time.Second)

			if got := next.applied(); !slices.Equal(got, []string{"first", "second"}) {
				t.Errorf("the new leader has applied %q", got)
			}
			if got := old.applied(); !slices.Equal(got, want) {
				t.Errorf("after a write that took %v, the old leader has applied %q, and not %q", slowWrite, got, want)
			}
		})
	}
}

type node struct {
	*raft.Raft
	transport *raft.InmemTransport
	journal   *journal
}

func startNodes(t *testing.T, nextWrite *atomic.Int64) (nodes []*node) {
	members := raft.Configuration{Servers: []raft.Server{{ID: "a", Address: "a"}, {ID: "b", Address: "b"}, {ID: "c", Address: "c"}}}
	for _, member := range members.Servers {
		config := raft.DefaultConfig()
		// A short CommitTimeout only makes the times of the back-off the same in each run.
		config.LocalID, config.LogOutput, config.CommitTimeout = member.ID, io.Discard, time.Millisecond
		n, disk, snapshots := &node{journal: new(journal)}, slowDisk{raft.NewInmemStore(), nextWrite}, raft.NewInmemSnapshotStore()
		_, n.transport = raft.NewInmemTransport(member.Address)
		err := raft.BootstrapCluster(config, disk, disk, snapshots, n.transport, members)
		if err == nil {
			n.Raft, err = raft.NewRaft(config, n.journal, disk, disk, snapshots, n.transport)
		}
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = n.Shutdown().Error() })
		nodes = append(nodes, n)
	}
	connect(nodes, nodes)
	return nodes
}

// connect lets nodes reach only those of their own group.
func connect(all []*node, groups ...[]*node) {
	for _, n := range all {
		n.transport.DisconnectAll()
	}
	for _, group := range groups {
		for _, from := range group {
			for _, to := range group {
				from.transport.Connect(to.transport.LocalAddr(), to.transport)
			}
		}
	}
}

func leaderOf(nodes []*node) *node {
	for ; ; time.Sleep(time.Millisecond) {
		if i := slices.IndexFunc(nodes, func(n *node) bool { return n.State() == raft.Leader }); i >= 0 {
			return nodes[i]
		}
	}
}

func (n *node) commit(t *testing.T, command string) {
	t.Helper()
	if err := n.Apply([]byte(command), 0).Error(); err != nil {
		t.Fatal(err)
	}
}

func (n *node) applied() []string {
	n.journal.mutex.Lock()
	defer n.journal.mutex.Unlock()
	return slices.Clone(n.journal.commands)
}

// A slowDisk takes as long for one write as nextWrite says.
type slowDisk struct {
	*raft.InmemStore
	nextWrite *atomic.Int64
}

func (d slowDisk) StoreLogs(entries []*raft.Log) error {
	time.Sleep(time.Duration(d.nextWrite.Swap(0)))
	return d.InmemStore.StoreLogs(entries)
}

// A journal is a state machine that lists its commands. The test is too short for a snapshot.
type journal struct {
	raft.FSM
	mutex    sync.Mutex
	commands []string
}

func (j *journal) Apply(entry *raft.Log) any {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	j.commands = append(j.commands, string(entry.Data))
	return nil
}
