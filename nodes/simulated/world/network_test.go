//go:build linux && amd64

package world_test

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/simulated/world"
	"github.com/faultline-harness/faultline/plan"
)

const millisecond = time.Millisecond

// connect returns a client on n1 that has a connection to an echo server on n2.
func (s scene) connect() (client, server node) {
	client, server = s.shell(s.n1), s.shell(s.n2)
	server.expect("serve :7", "ok")
	client.expect("dial store-2:7", "ok")
	client.expect("echo hello", "hello")
	return client, server
}

func (n node) timed(command, want string) time.Duration {
	n.t.Helper()
	began := time.Now()
	n.expect(command, want)
	return time.Since(began)
}

func TestSlowOnlyTheModelNetworkIsReached(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		client, server := s.connect()
		client.expect("dial n2:7 udp", "ok")
		client.expect("echo datagram", "datagram")
		client.expect("dial n2:8", "connection refused")
		client.expect("dial n3:7", "connection refused")
		client.expect("dial 10.0.0.99:7", "network is unreachable")
		client.expect("dial n4:7", "no such host")
		client.expect("dial localhost:7", "connection refused")
		server.expect("serve :7", "address already in use")
		server.expect("serve 127.0.0.1:9", "ok")
		client.expect("dial n2:9", "connection refused")
		server.expect("dial localhost:9", "ok")
		server.expect("bulk 3000000", "ok")
		server.do("serveunix admin.sock", "dial /data/admin.sock unix")
		server.expect("echo local", "local")
		server.expect("serveunix admin.sock", "address already in use")
		client.expect("dial /data/admin.sock unix", "no such file")
	})
}

func TestSlowAPausedReaderHoldsUpItsWriter(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		_, server := s.connect()
		server.SetPaused(true)
		conn, err := net.Dial("tcp", "n2:7")
		must(t, err)
		must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		written, err := conn.Write(make([]byte, 16<<20))
		if written != 1<<20 || !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("wrote %d bytes: %v", written, err)
		}
		server.SetPaused(false)
		must(t, errors.Join(conn.SetDeadline(time.Time{}), conn.(*net.TCPConn).CloseWrite()))
		echo, err := io.ReadAll(conn)
		if fromDriver, _ := s.n2.Traffic(); len(echo) != written || fromDriver != int64(written) || err != nil {
			t.Errorf("%d bytes arrived, and %d came back: %v", fromDriver, len(echo), err)
		}
	})
}

func TestSlowTCPUnderTheEffectsOfLinks(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		client, _ := s.connect()
		s.SetLink(s.n1, s.n2, plan.Effect{Delay: plan.Duration(100 * millisecond)})
		within(t, "a delayed echo", client.timed("echo a", "a"), 100*millisecond, 130*millisecond)
		s.SetLink(s.n1, s.n2, plan.Effect{Rate: 800_000})
		within(t, "a megabyte at 100 kB/s", client.timed("bulk 1000000", "ok"), 10*time.Second, 11*time.Second)

		s.SetLink(s.n1, s.n2, plan.Effect{Loss: 0.3, Duplicate: 0.1, Reorder: 0.3, Delay: plan.Duration(millisecond)})
		var slowest time.Duration
		for range 20 {
			slowest = max(slowest, client.timed("echo whole", "whole"))
		}
		within(t, "the slowest echo under loss", slowest, 200*millisecond, time.Minute)

		for _, cut := range [][2]*world.Host{{s.n1, s.n2}, {s.n2, s.n1}} {
			s.SetLink(s.n1, s.n2, plan.Effect{})
			s.SetLink(cut[0], cut[1], plan.Effect{Cut: true})
			client.tell("echo kept")
			if line := client.next(4 * time.Second); line != "" || len(s.Fate(cut[0], cut[1], 100)) != 0 {
				t.Errorf("%q, or a probe, crossed a cut", line)
			}
			s.SetLink(cut[0], cut[1], plan.Effect{})
			healed := time.Now()
			if line := client.next(time.Hour); line != "kept" {
				t.Errorf("after the cut came %q", line)
			}
			within(t, "the wait for the fifth attempt", time.Since(healed), 2*time.Second, 2500*millisecond)
		}

		s.SetLink(s.n1, s.n2, plan.Effect{Cut: true})
		within(t, "a dial that gives up", client.timed("dial n2:7", "timed out"), 127*time.Second, 128*time.Second)
	})
}

func TestSlowAKillEndsConnectionsAndAPowerCutDoesNot(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		client, server := s.connect()
		conn, err := net.Dial("tcp", "n2:7")
		must(t, err)
		server.Kill()
		within(t, "the news of a kill", client.timed("listen", "ended"), 0, 20*millisecond)
		if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) || server.Exit() != (world.Exit{Status: 137, Killed: true}) {
			t.Errorf("the driver read %v, and the server ended with %+v", err, server.Exit())
		}

		client.Kill()
		client, server = s.connect()
		s.n2.Unplug()
		server.Kill()
		client.tell("listen")
		_, err = net.DialTimeout("tcp", "n2:7", time.Minute)
		if line := client.next(time.Second); line != "" || !os.IsTimeout(err) {
			t.Errorf("a peer heard %q of a host without power, and a dial %v", line, err)
		}
		s.shell(s.n2)
		if line := client.next(16 * time.Second); line == "" || line == "ended" {
			t.Errorf("after the restart the peer heard %q", line)
		}
	})
}

func TestSlowStrikesOnConnections(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		client, _ := s.connect()
		begin := func(stream plan.Stream) {
			client.expect("dial n2:7", "ok")
			s.n2.BeginStream(agent.StreamRequest{ID: 1, Stream: stream}, []*world.Host{s.n1})
		}
		begin(plan.Stream{Do: plan.Hold, On: plan.Received, Delay: plan.Duration(time.Second)})
		within(t, "a held echo", client.timed("echo late", "late"), time.Second, time.Second+30*millisecond)
		if report := s.n2.EndStream(1); report.Connections != 1 || report.Held != 1 || report.Longest != time.Second {
			t.Errorf("the hold met %+v", report)
		}

		begin(plan.Stream{Do: plan.Abort})
		client.expect("listen", "connection reset")
		s.n2.EndStream(1)

		for _, act := range []plan.StreamAct{plan.Silence, plan.HalfOpen} {
			begin(plan.Stream{Do: act})
			client.tell("echo lost")
			if line := client.next(time.Minute); line != "" {
				t.Errorf("under %s came %q", act, line)
			}
			report := s.n2.EndStream(1)
			if len(report.Ended) != 1 || s.n1.Abort([]agent.Connection{report.Ended[0].Reversed()}) != 1 || client.next(time.Second) == "" {
				t.Errorf("%s met %+v, and did not end the far end", act, report)
			}
		}
	})
}

func TestSlowAStrikeOnClientsSparesTheRunsOwnConnections(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		s.connect()
		s.n2.BeginStream(agent.StreamRequest{ID: 1, Clients: true, Stream: plan.Stream{Do: plan.Abort}}, nil)
		for _, isOwn := range []bool{true, false} {
			conn, err := net.Dial("tcp", "n2:7")
			must(t, err)
			if isOwn {
				s.Spare(conn.LocalAddr().(*net.TCPAddr).AddrPort())
			}
			_, err = conn.Write([]byte("x"))
			must(t, err)
			if _, err := conn.Read(make([]byte, 1)); (err == nil) != isOwn {
				t.Errorf("as the run's own (%v), a connection read %v", isOwn, err)
			}
			_ = conn.Close()
		}
		if report := s.n2.EndStream(1); report.Connections != 1 {
			t.Errorf("the strike met %+v", report)
		}
	})
}
