package agent_test

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/internal/testkit/agenttest"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/agent/ports"
	"github.com/faultline-harness/faultline/plan"
)

// A server is the first of two nodes, with a port that takes IPv4 and IPv6 as Go's servers do.
type server struct {
	*testing.T
	*agenttest.Network
	listener net.Listener
	address  string
}

func startServer(t *testing.T) server {
	t.Parallel()
	network := agenttest.Start(t, 2)
	listener := listen(t, network.Nodes[0].Host, "")
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	return server{t, network, listener, net.JoinHostPort(network.Nodes[0].Address, port)}
}

func (s server) connect(from agenttest.Host) (caller, callee net.Conn) {
	from.Do(s, func() (err error) { caller, err = net.Dial("tcp", s.address); return err })
	return s.accept(caller)
}

func (s server) connectThroughAgent(ttl uint8) (caller, callee net.Conn) {
	caller, err := s.Nodes[0].Client.DialWith(s.Context(), ttl, s.address)
	must(s.T, err)
	return s.accept(caller)
}

func (s server) accept(caller net.Conn) (_, callee net.Conn) {
	callee, err := s.listener.Accept()
	must(s.T, err)
	s.Cleanup(func() { caller.Close(); callee.Close() })
	return caller, callee
}

func (s server) strike(request agent.StreamRequest) (end func() agent.StreamReport) {
	s.Helper()
	must(s.T, s.Nodes[0].Client.BeginStream(s.Context(), request))
	return func() agent.StreamReport {
		s.Helper()
		report, err := s.Nodes[0].Client.EndStream(s.Context(), request.ID)
		must(s.T, err)
		return report
	}
}

func (s server) send(conn net.Conn, text string) {
	s.Helper()
	_, err := io.WriteString(conn, text)
	must(s.T, err)
}

func read(conn net.Conn, size int, patience time.Duration) (string, error) {
	_ = conn.SetReadDeadline(time.Now().Add(patience))
	text := make([]byte, size)
	_, err := io.ReadFull(conn, text)
	return string(text), err
}

func (s server) hears(conn net.Conn, want string) {
	s.Helper()
	if got, err := read(conn, len(want), time.Minute); err != nil || got != want {
		s.Fatalf("got %q, %v; want %q", got, err, want)
	}
}

func (s server) passes(from, to net.Conn) {
	s.Helper()
	s.send(from, "ping")
	s.hears(to, "ping")
}

func (s server) hearsNothing(conn net.Conn) {
	s.Helper()
	if got, err := read(conn, 1, 200*time.Millisecond); !os.IsTimeout(err) {
		s.Fatalf("got %q, %v; want silence", got, err)
	}
}

func (s server) breaks(conn net.Conn) {
	s.Helper()
	if got, err := read(conn, 1, time.Minute); !errors.Is(err, syscall.ECONNRESET) && !errors.Is(err, syscall.ECONNABORTED) {
		s.Fatalf("got %q, %v; want a broken connection", got, err)
	}
}

var secondNode = []int{1}

func TestHeldTrafficArrivesThoughItsSenderIsCutOffByThen(t *testing.T) {
	s := startServer(t)
	peer, callee := s.connect(s.Nodes[1].Host)
	var datagrams, sender net.Conn
	s.Nodes[0].Do(t, func() (err error) { datagrams, err = net.ListenUDP("udp4", &net.UDPAddr{Port: 7000}); return err })
	s.Nodes[1].Do(t, func() (err error) { sender, err = net.Dial("udp4", s.Nodes[0].Address+":7000"); return err })
	defer datagrams.Close()
	defer sender.Close()

	end := s.strike(agent.StreamRequest{Peers: secondNode, Stream: plan.Stream{Do: plan.Hold, On: plan.Received}})
	s.send(peer, "old ")
	s.send(peer, "answer")
	s.send(sender, "vote")
	s.hearsNothing(callee)
	s.hearsNothing(datagrams)
	s.passes(callee, peer)
	s.passes(s.connect(s.Outside))
	// The end of another strike must not disturb this one.
	s.strike(agent.StreamRequest{ID: 1, Peers: secondNode, Stream: plan.Stream{Do: plan.Hold}})()
	must(t, s.Nodes[1].Client.Shape(t.Context(), []plan.Effect{{Cut: true}, {}}))

	if report := end(); report.Connections != 2 || report.Held < 3 {
		t.Errorf("%+v", report)
	}
	s.hears(callee, "old answer")
	s.hears(datagrams, "vote")
}

func TestOneConnectionIsHeldAndTheNextOvertakesIt(t *testing.T) {
	s := startServer(t)
	end := s.strike(agent.StreamRequest{Peers: secondNode, Stream: plan.Stream{Do: plan.Hold, One: true}})
	first, callee := s.connect(s.Nodes[1].Host)
	s.send(first, "first")
	s.hearsNothing(callee)
	s.passes(s.connect(s.Nodes[1].Host))
	end()
	s.hears(callee, "first")
}

func TestAResetEndsIdleAndNewConnectionsOfPeersOnly(t *testing.T) {
	s := startServer(t)
	peer, callee := s.connect(s.Nodes[1].Host)
	client, served := s.connect(s.Outside)
	end := s.strike(agent.StreamRequest{Peers: secondNode, Stream: plan.Stream{Do: plan.Abort}})
	s.breaks(peer)
	s.breaks(callee)
	peer, callee = s.connect(s.Nodes[1].Host)
	s.send(peer, "lost")
	s.breaks(peer)
	s.breaks(callee)
	s.passes(client, served)
	report := end()
	// To end them again must not hit the listener, which has their port.
	if had, err := s.Nodes[0].Client.Abort(t.Context(), report.Ended); len(report.Ended) != 2 || had != 0 || err != nil {
		t.Errorf("%+v, of which it still had %d: %v", report, had, err)
	}
	s.passes(s.connect(s.Nodes[1].Host))
}

func TestAHalfOpenConnectionStaysAtItsOtherEnd(t *testing.T) {
	s := startServer(t)
	peer, callee := s.connect(s.Nodes[1].Host)
	end := s.strike(agent.StreamRequest{Peers: secondNode, Stream: plan.Stream{Do: plan.HalfOpen}})
	s.breaks(callee)
	s.hearsNothing(peer)
	if had, err := s.Nodes[1].Client.Abort(t.Context(), []agent.Connection{end().Ended[0].Reversed()}); had != 1 || err != nil {
		t.Errorf("the other end had %d: %v", had, err)
	}
	s.breaks(peer)
}

func TestAnAnswerIsStruckAfterItsRequestHasArrived(t *testing.T) {
	for _, act := range []plan.StreamAct{plan.Abort, plan.Silence, plan.Hold} {
		t.Run(string(act), func(t *testing.T) {
			s := startServer(t)
			end := s.strike(agent.StreamRequest{Clients: true, Stream: plan.Stream{Do: act, On: plan.Answers}})
			client, callee := s.connect(s.Outside)
			s.passes(client, callee)
			s.send(callee, "done")
			if act == plan.Abort {
				callee.Close() // an orderly end must not pass for an empty answer
				s.breaks(client)
			} else {
				s.hearsNothing(client)
			}
			peer, served := s.connect(s.Nodes[1].Host)
			s.passes(peer, served)
			s.passes(served, peer)
			if report := end(); report.Connections != 1 {
				t.Errorf("%+v", report)
			}
			switch act {
			case plan.Hold:
				s.hears(client, "done")
			case plan.Silence:
				s.breaks(client)
			}
		})
	}
}

func TestClientsAreStruckThroughAnAgentButTheHarnessIsNot(t *testing.T) {
	s := startServer(t)
	request := agent.StreamRequest{Clients: true, Stream: plan.Stream{Do: plan.Hold}}
	end := s.strike(request)
	probe, probed := s.connectThroughAgent(ports.OwnTTL)
	s.passes(probe, probed)
	s.passes(probed, probe)
	if report := end(); report.Connections != 0 {
		t.Errorf("%+v", report)
	}

	request.Stream.Delay = plan.Duration(time.Millisecond)
	end = s.strike(request)
	s.passes(s.connectThroughAgent(ports.ClientTTL))
	if report := end(); report.Connections != 1 || report.Held == 0 {
		t.Errorf("%+v", report)
	}
}

func TestSlowStrikesWorkBesideNetem(t *testing.T) {
	testenv.Slow(t)
	agenttest.WithNetem(t, "^Test(HeldTraffic|OneConnection|AReset|AHalfOpen|AnAnswer|ClientsAreStruck)")
}
