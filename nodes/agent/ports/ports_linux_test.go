package ports

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/time/rate"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
)

const fewPorts = 16

var loopback = net.IPv4(127, 0, 0, 1)

func TestHeldPortsStayFreeForOtherDestinations(t *testing.T) {
	enterNetworkWithFewPorts(t)
	dialer := &Dialer{holding: rate.NewLimiter(rate.Inf, 0)}
	node, other := listen(t, 1), listen(t, 2)
	for range fewPorts {
		must(t, call(t, dialer, node))
	}
	if err := call(t, dialer, node); !errors.Is(err, syscall.EADDRNOTAVAIL) {
		t.Fatalf("every port should be held for this node, but one more call gave: %v", err)
	}
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp4", other.Addr().String())
	if err != nil {
		t.Fatalf("another program cannot connect: %v", err)
	}
	must(t, conn.Close())
}

func TestAClientThatConnectsForEachCallNeverRunsOutOfPorts(t *testing.T) {
	enterNetworkWithFewPorts(t)
	dialer := &Dialer{holding: rate.NewLimiter(0, fewPorts/4)}
	node := listen(t, 1)
	for made := range 20 * fewPorts {
		if err := call(t, dialer, node); err != nil {
			t.Fatalf("after %d calls: %v", made, err)
		}
	}
}

func TestAConnectionThatHoldsNoPortStillDeliversAllThatWasWritten(t *testing.T) {
	enterNetworkWithFewPorts(t)
	node := listen(t, 1)
	conn, err := (&Dialer{holding: rate.NewLimiter(0, 0)}).Dial(t.Context(), loopback, node.Addr().String())
	must(t, err)
	request := strings.Repeat("x", 8<<20) // more than the buffers take, so some is unsent at the close
	sent := make(chan error, 1)
	go func() {
		_, err := io.WriteString(conn, request)
		sent <- errors.Join(err, conn.Close())
	}()
	must(t, receive(node, request))
	must(t, <-sent)
}

func TestADialFromAnAddressThatIsGoneFails(t *testing.T) {
	enterNetworkWithFewPorts(t)
	_, err := Shared.Dial(t.Context(), net.IPv4(192, 0, 2, 1), listen(t, 1).Addr().String())
	if failure, ok := errors.AsType[*os.SyscallError](err); !ok || failure.Syscall != "bind" {
		t.Fatalf("the address should not be bound, but the dial gave: %v", err)
	}
}

// enterNetworkWithFewPorts moves the test to a network namespace that has only loopback.
// Its thread stays locked, so the thread and the namespace end with the test.
func enterNetworkWithFewPorts(t *testing.T) {
	t.Helper()
	runtime.LockOSThread()
	err := syscall.Unshare(syscall.CLONE_NEWNET)
	if errors.Is(err, syscall.EPERM) {
		testenv.Missing(t, "making a network namespace takes root")
	}
	must(t, err)
	must(t, netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}))
	must(t, os.WriteFile("/proc/sys/net/ipv4/ip_local_port_range", fmt.Appendf(nil, "40000 %d", 40000+fewPorts-1), 0))
	// By default loopback reuses held ports, which a bridge does not.
	must(t, os.WriteFile("/proc/sys/net/ipv4/tcp_tw_reuse", []byte("0"), 0))
}

func listen(t *testing.T, port int) net.Listener {
	t.Helper()
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: loopback, Port: port})
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// call sends a request on a new connection, and closes it before the node has read a byte.
func call(t *testing.T, dialer *Dialer, node net.Listener) error {
	t.Helper()
	conn, err := dialer.Dial(t.Context(), loopback, node.Addr().String())
	if err != nil {
		return err
	}
	_, err = io.WriteString(conn, "request")
	return errors.Join(err, conn.Close(), receive(node, "request"))
}

// receive reads the next connection, which must bring the request and an orderly end.
func receive(node net.Listener, request string) error {
	conn, err := node.Accept()
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		return err
	}
	got, err := io.ReadAll(conn)
	if err == nil && string(got) != request {
		err = fmt.Errorf("the node read %d bytes of %d", len(got), len(request))
	}
	return err
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
