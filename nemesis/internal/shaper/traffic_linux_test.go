package shaper_test

import (
	"encoding/binary"
	"errors"
	"math"
	"net"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/internal/testkit/agenttest"
	"github.com/faultline-harness/faultline/plan"
)

const (
	ms = plan.Duration(time.Millisecond)
	// forever is a delay that no test outlasts, and patience what a test gives a
	// starved machine for something that must happen.
	forever  = plan.Duration(time.Hour)
	patience = time.Minute
	endMark  = math.MaxUint32
)

func TestMain(m *testing.M) { agenttest.Main(m) }

// A testbed sends its own traffic, so it shares no code with the agents' probes.
type testbed struct {
	*agenttest.Network
	t      testing.TB
	matrix plan.Matrix
}

func newTestbed(t testing.TB, nodes int) *testbed {
	return &testbed{Network: agenttest.Start(t, nodes), t: t, matrix: plan.Compose(nodes)}
}

func (b *testbed) set(from, to int, effect plan.Effect) {
	b.t.Helper()
	b.matrix[from][to] = effect
	if err := b.Nodes[from].Client.Shape(b.t.Context(), b.matrix[from]); err != nil {
		b.t.Fatal(err)
	}
}

// A flow is numbered UDP packets from one host to another.
type flow struct {
	t        testing.TB
	out, in  *net.UDPConn
	sent     []time.Time
	arrivals chan arrival
}

type arrival struct {
	index int
	at    time.Time
	took  time.Duration
}

func (b *testbed) flow(from, to int) *flow { return newFlow(b.t, b.Nodes[from].Host, b.Nodes[to].Host) }

func sockets(t testing.TB, from, to agenttest.Host) (out, in *net.UDPConn) {
	to.Do(t, func() (err error) {
		if in, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.ParseIP(to.Address)}); err != nil {
			return err
		}
		socket, err := in.SyscallConn()
		if err != nil {
			return err
		}
		controlErr := socket.Control(func(fd uintptr) {
			err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 64<<20)
		})
		return errors.Join(controlErr, err)
	})
	from.Do(t, func() (err error) {
		out, err = net.DialUDP("udp4", nil, in.LocalAddr().(*net.UDPAddr))
		return err
	})
	t.Cleanup(func() { in.Close(); out.Close() })
	return out, in
}

func newFlow(t testing.TB, from, to agenttest.Host) *flow {
	f := &flow{t: t, arrivals: make(chan arrival, 1<<13)}
	f.out, f.in = sockets(t, from, to)
	go f.listen()
	return f
}

func (f *flow) listen() {
	for buffer := make([]byte, 4); ; {
		if _, err := f.in.Read(buffer); err != nil {
			return
		}
		f.arrivals <- arrival{index: int(binary.BigEndian.Uint32(buffer)), at: time.Now()}
	}
}

func (f *flow) write(index uint32, size int) {
	f.t.Helper()
	payload := make([]byte, size)
	binary.BigEndian.PutUint32(payload, index)
	if _, err := f.out.Write(payload); err != nil {
		f.t.Fatalf("a fault must be silent at the sender: %v", err)
	}
}

func (f *flow) send(packets, size int) {
	f.t.Helper()
	for range packets {
		f.sent = append(f.sent, time.Now())
		f.write(uint32(len(f.sent)-1), size)
	}
}

func (f *flow) receive(packets int) (arrivals []arrival) {
	f.t.Helper()
	timeout := time.After(patience)
	for range packets {
		select {
		case a := <-f.arrivals:
			if a.index != endMark {
				a.took = a.at.Sub(f.sent[a.index])
			}
			arrivals = append(arrivals, a)
		case <-timeout:
			f.t.Fatalf("only %d of %d packets arrived", len(arrivals), packets)
		}
	}
	return arrivals
}

// burst sends packets from n1 to n2 under an effect, and returns all that
// arrive. A mark follows them under a rate, which keeps it behind them all.
func (b *testbed) burst(effect plan.Effect, packets, size int) (arrivals []arrival) {
	b.t.Helper()
	f := b.flow(0, 1)
	b.set(0, 1, effect)
	f.send(packets, size)
	// Duplication keeps the mark in whichever shaper has the link.
	b.set(0, 1, plan.Effect{Delay: 20 * ms, Rate: 1e9, Duplicate: math.Ceil(effect.Duplicate)})
	f.write(endMark, 4)
	for {
		a := f.receive(1)[0]
		if a.index == endMark {
			return arrivals
		}
		arrivals = append(arrivals, a)
	}
}

// eventually is for upper bounds on time, which a busy machine breaks now and
// then but a faulty shaper always.
func eventually(t *testing.T, claim string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); {
		if time.Now().After(deadline) {
			t.Fatalf("never true: %s", claim)
		}
	}
}

func times(arrivals []arrival) (sorted []time.Duration) {
	for _, a := range arrivals {
		sorted = append(sorted, a.took)
	}
	slices.Sort(sorted)
	return sorted
}

func inOrder(arrivals []arrival) bool {
	return slices.IsSortedFunc(arrivals, func(a, b arrival) int { return a.index - b.index })
}

// wantShare allows seven standard deviations.
func wantShare(t *testing.T, what string, events, tries int, chance float64) {
	t.Helper()
	mean := chance * float64(tries)
	if math.Abs(float64(events)-mean) > 7*math.Sqrt(mean*(1-chance)) {
		t.Errorf("%d of %d packets %s, want about %.0f", events, tries, what, mean)
	}
}
