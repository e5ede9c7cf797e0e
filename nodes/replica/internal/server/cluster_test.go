package server

import (
	"cmp"
	"context"
	"io"
	"log"
	"net"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/nodes/replica/internal/client"
	"github.com/faultline-harness/faultline/nodes/replica/wal"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// patience is how long a test waits for what must happen, on any machine.
const patience = 2 * time.Minute

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A testCluster is real replicas on loopback.
type testCluster struct {
	t       testing.TB
	configs []Config
	// ports stay open while a replica is down, so that nothing else takes them.
	ports   []*net.TCPListener
	stops   []func()
	servers []*Server
	// sync, if set, takes the place of every sync of a file once a replica has recovered.
	sync func() error
}

func newTestCluster(t testing.TB, system plan.System) *testCluster {
	system.Nodes, _ = consensus.LeastProcesses(system.Name, system.E, system.F)
	system.Delta = cmp.Or(system.Delta, plan.Duration(20*time.Millisecond))
	c := &testCluster{t: t, stops: make([]func(), system.Nodes), servers: make([]*Server, system.Nodes)}
	var peers []string
	for range system.Nodes {
		port, err := Listen(t.Context(), "127.0.0.1:0")
		must(t, err)
		t.Cleanup(func() { _ = port.Close() })
		c.ports, peers = append(c.ports, port.(*net.TCPListener)), append(peers, port.Addr().String())
	}
	for self := range system.Nodes {
		config := Config{System: system, Self: self, Peers: peers, Data: t.TempDir(), Log: log.New(io.Discard, "", 0)}
		c.configs = append(c.configs, config)
	}
	t.Cleanup(c.stopAll)
	return c
}

// A riggedFolder has files whose sync a test can replace.
type riggedFolder struct {
	wal.Folder
	sync func() error
}

type riggedFile struct {
	wal.Handle
	folder *riggedFolder
}

func (f *riggedFolder) Create(name string) (wal.Handle, error) {
	file, err := f.Folder.Create(name)
	return riggedFile{file, f}, err
}

func (f riggedFile) Sync() error {
	if f.folder.sync != nil {
		return f.folder.sync()
	}
	return f.Handle.Sync()
}

func (c *testCluster) open(node int) *Server {
	folder, err := wal.Lock(c.configs[node].Data)
	must(c.t, err)
	rigged := &riggedFolder{Folder: folder}
	c.servers[node], err = openIn(rigged, c.configs[node])
	must(c.t, err)
	rigged.sync = c.sync
	return c.servers[node]
}

func (c *testCluster) start(nodes ...int) {
	for _, node := range nodes {
		server := c.open(node)
		port, err := c.ports[node].File()
		must(c.t, err)
		listener, err := net.FileListener(port)
		must(c.t, err)
		must(c.t, port.Close())
		ctx, cancel := context.WithCancel(context.Background())
		ended := make(chan error)
		go func() { ended <- server.Serve(ctx, listener) }()
		c.stops[node] = func() {
			cancel()
			if err := <-ended; err != nil {
				c.t.Error(err)
			}
		}
	}
}

func (c *testCluster) startAll() {
	for node := range c.configs {
		c.start(node)
	}
}

func (c *testCluster) stop(node int) {
	if stop := c.stops[node]; stop != nil {
		c.stops[node] = nil
		stop()
	}
}

func (c *testCluster) stopAll() {
	for node := range c.stops {
		c.stop(node)
	}
}

func (c *testCluster) client(node int) *client.Client {
	caller := client.New(c.configs[node].Peers[node], Dial)
	c.t.Cleanup(func() { _ = caller.Close() })
	return caller
}

// decide returns the decision, and fails the test without one.
func decide(t testing.TB, caller *client.Client, key, value int64) int64 {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	result, err := caller.Invoke(ctx, workloads.Op{F: workloads.Propose, Key: key, Value: value})
	if err != nil {
		t.Errorf("key %d: %v", key, err)
	}
	decided, _ := result.Int()
	return decided
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}
