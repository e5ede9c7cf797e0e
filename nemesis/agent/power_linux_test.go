package agent_test

import (
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/internal/testkit/agenttest"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes/agent"
)

// startPowered returns a network whose first node has a disk, and where that is mounted.
func startPowered(t *testing.T) (*agenttest.Network, string) {
	if _, err := os.Stat("/dev/fuse"); err != nil {
		testenv.Missing(t, "no /dev/fuse; run modprobe fuse")
	}
	folder, network := t.TempDir(), agenttest.StartBare(t, 2)
	node, setup := network.Nodes[0], network.Setup(0)
	setup.Power = &agent.Power{Backing: filepath.Join(folder, "backing"), Mountpoint: filepath.Join(folder, "data")}
	_, err := node.Client.Setup(t.Context(), setup)
	must(t, err)
	return network, setup.Power.Mountpoint
}

// An agent that itself held a dirty page of its mount would never end.
func TestAnAgentWithADiskCanBeKilled(t *testing.T) {
	network, mountpoint := startPowered(t)
	defer func() { must(t, syscall.Unmount(mountpoint, syscall.MNT_FORCE|syscall.MNT_DETACH)) }()
	agent := network.Nodes[0].Process
	must(t, agent.Process.Kill())
	wantError(t, agent.Wait(), "killed")
}

func TestANodeWithoutPowerIsSilentUntilItStarts(t *testing.T) {
	const quiet = 200 * time.Millisecond
	network, _ := startPowered(t)
	node := network.Nodes[0]
	listener := listen(t, node.Host, node.Address)
	dial := func(from agenttest.Host, protocol string, patience time.Duration) (conn net.Conn, err error) {
		from.Do(t, func() error { conn, err = net.DialTimeout(protocol, listener.Addr().String(), patience); return nil })
		return conn, err
	}
	read := func(conn net.Conn, patience time.Duration) error {
		must(t, conn.SetDeadline(time.Now().Add(patience)))
		_, err := conn.Read(make([]byte, 1))
		return err
	}
	open, err := dial(network.Nodes[1].Host, "tcp", time.Minute)
	must(t, err)
	defer open.Close()
	served, err := listener.Accept()
	must(t, err)

	must(t, errors.Join(node.Client.Unplug(t.Context()), node.Client.Unplug(t.Context())))
	must(t, errors.Join(served.Close(), listener.Close()))
	datagrams, err := dial(network.Outside, "udp", time.Minute)
	must(t, err)
	defer datagrams.Close()
	for _, conn := range []net.Conn{open, datagrams} {
		_, err := conn.Write([]byte("anyone there?"))
		must(t, err)
		if err := read(conn, quiet); !os.IsTimeout(err) {
			t.Errorf("a peer on %s heard %v", conn.LocalAddr().Network(), err)
		}
	}
	for _, from := range []agenttest.Host{network.Outside, node.Host} { // the agent dials from within
		if _, err := dial(from, "tcp", quiet); !os.IsTimeout(err) {
			t.Errorf("a client at %s heard %v", from.Address, err)
		}
	}

	must(t, node.Client.NoteStart(t.Context()))
	if _, err := dial(network.Outside, "tcp", time.Minute); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("once the node was back, a client heard %v", err)
	}
	if err := read(open, time.Minute); !errors.Is(err, syscall.ECONNRESET) && !errors.Is(err, io.EOF) {
		t.Errorf("once the node was back, a peer heard %v", err)
	}
}
