package agent_test

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/faultline-harness/faultline/internal/testkit/agenttest"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

func TestMain(m *testing.M) { agenttest.Main(m) }

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listen(t *testing.T, host agenttest.Host, address string) (listener net.Listener) {
	host.Do(t, func() (err error) { listener, err = net.Listen("tcp", address+":0"); return err })
	t.Cleanup(func() { listener.Close() })
	return listener
}

func TestDialRelaysThroughACut(t *testing.T) {
	node := agenttest.Start(t, 2).Nodes[0]
	must(t, node.Client.Shape(t.Context(), []plan.Effect{{Cut: true}, {Cut: true}}))
	listener := listen(t, node.Host, node.Address)
	connect := func() (near, far net.Conn) {
		near, err := node.Client.Dial(t.Context(), listener.Addr().String())
		must(t, err)
		far, err = listener.Accept()
		must(t, err)
		return near, far
	}

	caller, echoer := connect()
	text := strings.Repeat("several windows' worth ", 1<<16)
	go func() { _, _ = io.CopyN(echoer, echoer, int64(len(text))); echoer.Close() }()
	go func() { _, _ = io.WriteString(caller, text) }()
	if echo, err := io.ReadAll(caller); err != nil || string(echo) != text {
		t.Errorf("%d of %d bytes came back: %v", len(echo), len(text), err)
	}

	near, far := connect()
	must(t, near.SetReadDeadline(time.Now().Add(time.Millisecond)))
	if _, err := near.Read(make([]byte, 1)); !os.IsTimeout(err) {
		t.Errorf("a read past its deadline: %v", err)
	}
	must(t, near.SetReadDeadline(time.Time{}))
	time.AfterFunc(10*time.Millisecond, func() { near.Close() })
	if _, err := near.Read(make([]byte, 1)); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a read during Close: %v", err)
	}
	if _, err := far.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the server's read after Close: %v", err)
	}
}

func TestDialFailsBeforeAnythingIsSent(t *testing.T) {
	network := agenttest.Start(t, 1)
	node := network.Nodes[0]
	closed := listen(t, node.Host, node.Address)
	closed.Close()
	for address, want := range map[string]string{
		closed.Addr().String(): "connection refused",
		listen(t, network.Outside, network.Outside.Address).Addr().String(): "not on one of this run's nodes",
		listen(t, node.Host, "127.0.0.1").Addr().String():                   "not on one of this run's nodes",
		"no port": "want a node's IP address and a port",
	} {
		_, err := node.Client.Dial(t.Context(), address)
		wantError(t, err, want)
	}
}

func TestBadCallsAreRefusedAndHarmless(t *testing.T) {
	network := agenttest.StartBare(t, 1)
	client, good := network.Nodes[0].Client, network.Setup(0)
	wantError(t, client.Shape(t.Context(), nil), "can't find service")
	for want, setup := range map[string]agent.Setup{
		"no host with index 1":    {Self: 1, Hosts: good.Hosts},
		"IPv4 address of its own": {Hosts: []string{"n1"}},
		"no interface":            {Hosts: []string{network.Outside.Address}},
		`did you mean "netem"`:    {Hosts: good.Hosts, Shaper: "netim"},
	} {
		_, err := client.Setup(t.Context(), setup)
		wantError(t, err, want)
	}
	// Whether or not this kernel has netem, Auto finds a shaper.
	info, err := client.Setup(t.Context(), agent.Setup{Hosts: good.Hosts, Shaper: "auto"})
	if err != nil || info.Shaper != "netem" && info.Shaper != "userspace" || client.Info() != info {
		t.Fatalf("got %+v, %v", info, err)
	}
	_, err = client.Setup(t.Context(), good)
	wantError(t, err, "set up before")
	wantError(t, client.Shape(t.Context(), make([]plan.Effect, 3)), "3 effects for 1 hosts")
	wantError(t, client.Send(t.Context(), 1, []agent.Train{{Peer: 1, Packets: 1, Payload: 6}}), "out of bounds")
	_, err = client.PowerCut(t.Context(), 1, false)
	wantError(t, err, "can't find service Disk")
}

func TestCallsHonourTheirContext(t *testing.T) {
	// Nothing reads the other end, as when Docker hangs.
	stream, _ := net.Pipe()
	client := agent.Connect(stream)
	defer client.Close()
	for name, call := range map[string]func(context.Context) error{
		"Setup": func(ctx context.Context) error { _, err := client.Setup(ctx, agent.Setup{}); return err },
		"Shape": func(ctx context.Context) error { return client.Shape(ctx, nil) },
		"Dial":  func(ctx context.Context) error { _, err := client.Dial(ctx, "192.0.2.1:1"); return err },
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		if err := call(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%s: %v", name, err)
		}
		cancel()
	}
}

func TestADeadAgentIsNoticed(t *testing.T) {
	node := agenttest.Start(t, 1).Nodes[0]
	must(t, node.Process.Process.Kill())
	<-node.Client.Done()
	_ = node.Process.Wait()
	if err := node.Client.Shape(t.Context(), make([]plan.Effect, 1)); !errors.Is(err, agent.ErrGone) {
		t.Errorf("got %v, want ErrGone", err)
	}
}

func TestPowerIsCutAndAllIsUndoneAtTheEnd(t *testing.T) {
	if _, err := os.Stat("/dev/fuse"); err != nil {
		testenv.Missing(t, "no /dev/fuse; run modprobe fuse")
	}
	for name, end := range map[string]func(*agenttest.Node) error{
		"input closed": func(node *agenttest.Node) error { return node.Client.Close() },
		"terminated":   func(node *agenttest.Node) error { return node.Process.Process.Signal(syscall.SIGTERM) },
	} {
		t.Run(name, func(t *testing.T) {
			folder := t.TempDir()
			network := agenttest.StartBare(t, 2)
			node, setup, data := network.Nodes[0], network.Setup(0), filepath.Join(folder, "data")
			setup.Power = &agent.Power{Backing: filepath.Join(folder, "backing"), Mountpoint: data}
			_, err := node.Client.Setup(t.Context(), setup)
			must(t, err)
			must(t, node.Client.Shape(t.Context(), []plan.Effect{{}, {Cut: true}}))
			must(t, os.WriteFile(filepath.Join(data, "log"), []byte("unsynced"), 0o644))
			loss, err := node.Client.PowerCut(t.Context(), 1, false)
			if left, _ := os.ReadFile(filepath.Join(data, "log")); err != nil || loss.Writes == 0 || len(left) > 0 {
				t.Errorf("the cut left %q: %+v, %v", left, loss, err)
			}

			must(t, errors.Join(end(node), node.Process.Wait()))
			if mounts, err := os.ReadFile("/proc/self/mounts"); err != nil || strings.Contains(string(mounts), data) {
				t.Errorf("%s is still mounted: %v", data, err)
			}
			node.Do(t, func() error {
				routes, err := netlink.RouteList(nil, netlink.FAMILY_V4)
				if len(routes) != 1 {
					t.Errorf("want the subnet's route alone, got %v", routes)
				}
				return err
			})
		})
	}
}
