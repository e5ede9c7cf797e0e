// Package agenttest runs real agents for tests and benchmarks, each in a network
// namespace of its own, joined by a bridge that leads nowhere else. It needs root.
package agenttest

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	server "github.com/faultline-harness/faultline/nemesis/agent"
	"github.com/faultline-harness/faultline/nodes/agent"
)

const (
	roleVariable = "FAULTLINE_TEST_AGENT"
	// shaperVariable names the shaper that tests use in place of the userspace one.
	shaperVariable = "FAULTLINE_TEST_SHAPER"
)

// Main is the TestMain of a package that uses Start: the test binary is also the agent.
func Main(m *testing.M) {
	if os.Getenv(roleVariable) != "" {
		os.Exit(server.Main(os.Args[1:]))
	}
	os.Exit(m.Run())
}

// A Host is a network namespace with one address.
type Host struct {
	Address   string
	namespace netns.NsHandle
}

// A Node is a host with an agent.
type Node struct {
	Host
	Client  *agent.Client
	Process *exec.Cmd
}

// A Network is some nodes, and the bridge's own host, which is no node.
type Network struct {
	Nodes   []*Node
	Outside Host
}

// Start returns a network whose agents are set up. It ends with the test.
func Start(t testing.TB, nodes int) *Network {
	t.Helper()
	network := StartBare(t, nodes)
	for index, node := range network.Nodes {
		setup := network.Setup(index)
		info, err := node.Client.Setup(t.Context(), setup)
		if err != nil || info.Shaper != setup.Shaper {
			t.Fatalf("set up the %s shaper: got %+v, %v", setup.Shaper, info, err)
		}
	}
	return network
}

// Setup returns what Start tells a node.
func (n *Network) Setup(index int) agent.Setup {
	setup := agent.Setup{Self: index, Shaper: "userspace"}
	if name := os.Getenv(shaperVariable); name != "" {
		setup.Shaper = name
	}
	for _, node := range n.Nodes {
		setup.Hosts = append(setup.Hosts, node.Address)
	}
	return setup
}

// Clients returns each node's client.
func (n *Network) Clients() (clients []*agent.Client) {
	for _, node := range n.Nodes {
		clients = append(clients, node.Client)
	}
	return clients
}

// StartBare is Start without the agents' Setup.
func StartBare(t testing.TB, nodes int) *Network {
	t.Helper()
	network := &Network{Outside: newHost(t, "192.0.2.254")}
	bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "bridge", TxQLen: -1}}
	bridge.HardwareAddr = net.HardwareAddr{2, 0, 0, 0, 0, 1}
	network.Outside.Do(t, func() error { return errors.Join(netlink.LinkAdd(bridge), network.Outside.raise("bridge")) })
	for index := range nodes {
		node := &Node{Host: newHost(t, fmt.Sprintf("192.0.2.%d", index+1))}
		network.Outside.Do(t, func() error {
			name := fmt.Sprint("port", index)
			port := netlink.NewVeth(netlink.LinkAttrs{Name: name, TxQLen: -1, MasterIndex: bridge.Index})
			port.PeerName, port.PeerNamespace = "eth0", netlink.NsFd(node.namespace)
			return errors.Join(netlink.LinkAdd(port), netlink.LinkSetUp(port))
		})
		node.Do(t, func() error {
			// The strict setting that some distributions hand down to containers.
			strict := os.WriteFile("/proc/sys/net/ipv4/conf/all/rp_filter", []byte("1"), 0)
			return errors.Join(strict, node.raise("eth0"), node.startAgent(t))
		})
		network.Nodes = append(network.Nodes, node)
	}
	network.awaitForwarding(t)
	return network
}

func newHost(t testing.TB, address string) Host {
	t.Helper()
	host := Host{Address: address}
	err := onSpareThread(func() (err error) {
		host.namespace, err = netns.New()
		return err
	})
	if errors.Is(err, syscall.EPERM) {
		testenv.Missing(t, "cannot create network namespaces; run the tests as root")
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { host.namespace.Close() })
	return host
}

// Do runs work inside the host. The sockets that it opens stay there.
func (h Host) Do(t testing.TB, work func() error) {
	t.Helper()
	err := onSpareThread(func() error {
		if err := netns.Set(h.namespace); err != nil {
			return err
		}
		return work()
	})
	if err != nil {
		t.Fatalf("in host %s: %v", h.Address, err)
	}
}

// onSpareThread never unlocks its thread, so Go runs nothing else on it.
func onSpareThread(work func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		result <- work()
	}()
	return <-result
}

func (h Host) raise(name string) error {
	device, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	address := &netlink.Addr{IPNet: &net.IPNet{IP: net.ParseIP(h.Address), Mask: net.CIDRMask(24, 32)}}
	loopback := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}
	return errors.Join(netlink.AddrAdd(device, address), netlink.LinkSetUp(device), netlink.LinkSetUp(loopback))
}

func (n *Node) startAgent(t testing.TB) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	n.Process = exec.Command(self)
	n.Process.Env, n.Process.Stderr = append(os.Environ(), roleVariable+"=1"), os.Stderr
	input, inputErr := n.Process.StdinPipe()
	output, outputErr := n.Process.StdoutPipe()
	if err := errors.Join(inputErr, outputErr, n.Process.Start()); err != nil {
		return err
	}
	n.Client = agent.Connect(pipes{output, input})
	t.Cleanup(func() {
		n.Client.Close()
		if n.Process.ProcessState == nil {
			if err := n.Process.Wait(); err != nil {
				t.Errorf("the agent at %s ended badly: %v", n.Address, err)
			}
		}
	})
	return nil
}

type pipes struct {
	io.ReadCloser
	io.WriteCloser
}

func (p pipes) Close() error { return errors.Join(p.WriteCloser.Close(), p.ReadCloser.Close()) }

// awaitForwarding returns once every node is reachable. The kernel brings the
// ports of a bridge into use a moment after they are raised.
func (n *Network) awaitForwarding(t testing.TB) {
	t.Helper()
	for _, node := range n.Nodes {
		n.Outside.Do(t, func() error {
			_, err := net.DialTimeout("tcp", node.Address+":1", time.Minute)
			if errors.Is(err, syscall.ECONNREFUSED) {
				return nil
			}
			return err
		})
	}
}
