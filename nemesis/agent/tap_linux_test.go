package agent

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"testing"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/agent/ports"
)

func TestTapsTellSendersApart(t *testing.T) {
	const self, peer, outsider = "127.81.0.1", "127.81.0.3", "127.81.0.9"
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	probes, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.ParseIP(self)})
	must(err)
	defer probes.Close()
	hosts := []netip.Addr{netip.MustParseAddr(self), netip.MustParseAddr(peer), netip.MustParseAddr("127.81.0.2")}
	opened, err := openTaps(hosts, 0, probes.LocalAddr().(*net.UDPAddr).AddrPort().Port())
	if errors.Is(err, os.ErrPermission) {
		testenv.Missing(t, "a packet socket needs root")
	}
	must(err)
	defer opened.close()
	listener, err := net.Listen("tcp4", self+":0")
	must(err)
	defer listener.Close()

	// Each message is awaited, so that it is a packet of its own.
	send := func(conn net.Conn, messages, length int) {
		defer conn.Close()
		accepted, err := listener.Accept()
		must(err)
		defer accepted.Close()
		for range messages {
			_, err = conn.Write(make([]byte, length))
			must(err)
			_, err = io.ReadFull(accepted, make([]byte, length))
			must(err)
		}
	}
	dialFrom := func(host string) net.Conn {
		conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(host)}}).Dial("tcp4", listener.Addr().String())
		must(err)
		return conn
	}
	prober, err := net.DialUDP("udp4", &net.UDPAddr{IP: net.ParseIP(peer)}, probes.LocalAddr().(*net.UDPAddr))
	must(err)
	defer prober.Close()
	_, err = prober.Write([]byte("probe"))
	must(err)
	ofHarness, err := ports.Shared.Dial(t.Context(), net.ParseIP(outsider), listener.Addr().String())
	must(err)
	send(ofHarness, 1, 1)
	send(dialFrom(self), 1, 2)
	send(dialFrom(peer), 3, 100)
	send(dialFrom(outsider), 2000, 10) // more than the kernel keeps

	var got agent.Traffic
	must((&node{taps: opened}).Traffic(agent.Nothing{}, &got))
	if want := (agent.Traffic{SelfDialed: 20_000, FromPeers: 300}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
