package shaper_test

import (
	"bytes"
	"crypto/rand"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/internal/testkit/agenttest"
	"github.com/faultline-harness/faultline/plan"
)

// TestConformance is the one suite for both shapers. All cases share a network,
// so each also shows that the one before left nothing behind.
func TestConformance(t *testing.T) {
	network := agenttest.Start(t, 3)
	for _, c := range []struct {
		name string
		run  func(*testing.T, *testbed)
	}{
		{"direction", direction}, {"delay", delay}, {"jitter", jitter}, {"loss", loss},
		{"duplication", duplication}, {"reordering", reordering}, {"rate", rate}, {"full queue", fullQueue},
		{"cut", cut}, {"heal", heal}, {"queued packets", queuedPackets}, {"other links", otherLinks},
		{"client traffic", clientTraffic}, {"large packets", largePackets}, {"stream", stream}, {"broadcasts", broadcasts},
	} {
		t.Run(c.name, func(t *testing.T) { c.run(t, &testbed{Network: network, t: t, matrix: plan.Compose(3)}) })
	}
}

// With a single peer, even kernels that refuse to mix duplicating netems duplicate.
func TestConformanceWithOnePeer(t *testing.T) { duplication(t, newTestbed(t, 2)) }

func TestNetemConforms(t *testing.T) {
	t.Parallel()
	agenttest.WithNetem(t, "^TestConformance")
}

func direction(t *testing.T, b *testbed) {
	b.set(0, 1, plan.Effect{Cut: true})
	cut := b.flow(0, 1)
	cut.send(10, 4)
	for _, open := range []*flow{b.flow(1, 0), b.flow(0, 2), b.flow(2, 1)} {
		open.send(10, 4)
		open.receive(10)
	}
	if len(cut.arrivals) > 0 {
		t.Error("packets crossed the cut")
	}
}

func delay(t *testing.T, b *testbed) {
	eventually(t, "the median is within 2 ms of the delay", func() bool {
		took := times(b.burst(plan.Effect{Delay: 20 * ms}, 20, 4))
		if len(took) != 20 || took[0] < 20*time.Millisecond {
			t.Fatalf("want 20 packets and none early, got %v", took)
		}
		t.Log("median", took[10])
		return took[10] < 22*time.Millisecond
	})
}

func jitter(t *testing.T, b *testbed) {
	eventually(t, "times spread evenly from 20 to 60 ms", func() bool {
		arrivals := b.burst(plan.Effect{Delay: 40 * ms, Jitter: 20 * ms}, 200, 4)
		took := times(arrivals)
		if len(took) != 200 || took[0] < 20*time.Millisecond || inOrder(arrivals) {
			t.Fatalf("want 200 shuffled packets and none early, got %v", took)
		}
		near := func(index int, want plan.Duration) bool { return (took[index] - want.Std()).Abs() < 4*time.Millisecond }
		return near(0, 20*ms) && near(50, 30*ms) && near(150, 50*ms) && near(199, 60*ms)
	})
}

func loss(t *testing.T, b *testbed) {
	wantShare(t, "were lost", 2000-len(b.burst(plan.Effect{Loss: 0.3}, 2000, 4)), 2000, 0.3)
}

func duplication(t *testing.T, b *testbed) {
	for _, c := range []struct{ loss, none, two float64 }{{0, 0, 0.4}, {0.5, 0.3, 0.1}} {
		copies, packetsWith := make([]int, 2000), map[int]int{}
		for _, a := range b.burst(plan.Effect{Duplicate: 0.4, Loss: c.loss}, len(copies), 4) {
			copies[a.index]++
		}
		for _, count := range copies {
			packetsWith[count]++
		}
		wantShare(t, "were lost", packetsWith[0], len(copies), c.none)
		wantShare(t, "came twice", packetsWith[2], len(copies), c.two)
		wantShare(t, "came three times", packetsWith[3], len(copies), 0)
	}
}

func reordering(t *testing.T, b *testbed) {
	f := b.flow(0, 2)
	b.set(0, 2, plan.Effect{Delay: forever, Reorder: 0.3})
	f.send(1000, 4)
	b.set(0, 2, plan.Effect{Delay: 20 * ms})
	f.write(endMark, 4)
	overtook := 0
	for f.receive(1)[0].index != endMark {
		overtook++
	}
	wantShare(t, "skipped the delay", overtook, 1000, 0.3)
}

func rate(t *testing.T, b *testbed) {
	// With its headers each packet has 1,000 bytes, and takes 4 ms.
	eventually(t, "the last packet is within 5% of its time", func() bool {
		arrivals := b.burst(plan.Effect{Rate: 2e6, Delay: 10 * ms}, 50, 958)
		if len(arrivals) != 50 {
			t.Fatalf("%d of 50 packets arrived", len(arrivals))
		}
		start := arrivals[0].at.Add(-arrivals[0].took)
		for i, a := range arrivals[1:] {
			if got, least := a.at.Sub(start), time.Duration(18+4*i)*time.Millisecond; got < least-100*time.Microsecond {
				t.Fatalf("packet %d came after %v, want %v", i+1, got, least)
			}
		}
		return arrivals[49].at.Sub(start) < 220*time.Millisecond
	})
}

func fullQueue(t *testing.T, b *testbed) {
	eventually(t, "a slow link drops all but its 32 packets", func() bool {
		arrived := len(b.burst(plan.Effect{Rate: 4e5}, 100, 458))
		if arrived < 32 {
			t.Fatalf("only %d packets were queued", arrived)
		}
		return arrived < 36
	})
}

func cut(t *testing.T, b *testbed) {
	if arrivals := b.burst(plan.Effect{Cut: true, Duplicate: 1, Reorder: 1}, 200, 4); len(arrivals) > 0 {
		t.Errorf("%d packets crossed the cut", len(arrivals))
	}
}

// heal would be held up for minutes by any option that outlived the change.
func heal(t *testing.T, b *testbed) {
	b.set(0, 1, plan.Effect{Delay: forever, Jitter: 900 * ms, Loss: 0.5, Reorder: 0.5, Rate: 800})
	b.set(0, 1, plan.Effect{})
	b.set(0, 1, plan.Effect{})
	eventually(t, "packets come at once and in order", func() bool {
		arrivals := b.burst(plan.Effect{}, 100, 1000)
		if len(arrivals) != 100 {
			t.Fatalf("%d arrivals of 100 packets", len(arrivals))
		}
		return inOrder(arrivals) && times(arrivals)[0] < time.Millisecond
	})
}

func queuedPackets(t *testing.T, b *testbed) {
	for _, next := range []plan.Effect{{}, {Cut: true}, {Delay: ms}, {Duplicate: 1}} {
		f := b.flow(0, 1)
		b.set(0, 1, plan.Effect{Delay: 100 * ms})
		f.send(20, 4)
		b.set(0, 1, next)
		if took := times(f.receive(20)); took[0] < 100*time.Millisecond {
			t.Errorf("after a change to %+v a queued packet took %v", next, took[0])
		}
	}
}

func otherLinks(t *testing.T, b *testbed) {
	f := b.flow(0, 1)
	b.set(0, 1, plan.Effect{Delay: 30 * ms})
	for range 10 {
		for _, effect := range []plan.Effect{{Cut: true}, {}, {Duplicate: 0.5}, {Rate: 1e6}, {Loss: 0.9}} {
			f.send(2, 4)
			b.set(0, 2, effect)
		}
	}
	arrivals := f.receive(100)
	if took := times(arrivals); took[0] < 30*time.Millisecond {
		t.Errorf("a packet took %v", took[0])
	}
	slices.SortFunc(arrivals, func(a, b arrival) int { return a.index - b.index })
	if distinct := slices.CompactFunc(arrivals, func(a, b arrival) bool { return a.index == b.index }); len(distinct) != 100 {
		t.Errorf("%d distinct packets among 100", len(distinct))
	}
}

func clientTraffic(t *testing.T, b *testbed) {
	b.set(0, 1, plan.Effect{Cut: true})
	b.set(0, 2, plan.Effect{Delay: forever})
	node := b.Nodes[0].Host
	for _, f := range []*flow{newFlow(t, b.Outside, node), newFlow(t, node, b.Outside), newFlow(t, node, node)} {
		f.send(50, 100)
		f.receive(50)
	}
}

func largePackets(t *testing.T, b *testbed) {
	for _, size := range []int{1472, 1473, 20000} {
		if arrived := len(b.burst(plan.Effect{Delay: ms}, 5, size)); arrived != 5 {
			t.Errorf("%d of 5 packets of %d bytes arrived", arrived, size)
		}
	}
}

// stream shows that TCP, with its offloads and cached routes, meets each change
// on a connection that is already open.
func stream(t *testing.T, b *testbed) {
	var listener net.Listener
	var conn net.Conn
	b.set(0, 1, plan.Effect{})
	b.Nodes[1].Do(t, func() (err error) { listener, err = net.Listen("tcp", b.Nodes[1].Address+":0"); return err })
	defer listener.Close()
	b.Nodes[0].Do(t, func() (err error) { conn, err = net.Dial("tcp", listener.Addr().String()); return err })
	defer conn.Close()
	far, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer far.Close()
	sent, got := make([]byte, 256<<10), make([]byte, 256<<10)
	for _, effect := range []plan.Effect{{}, {Delay: 30 * ms}, {}, {Delay: 2 * ms, Loss: 0.02, Duplicate: 0.1, Reorder: 0.1}} {
		b.set(0, 1, effect)
		rand.Read(sent)
		began, written := time.Now(), make(chan error)
		go func() { _, err := conn.Write(sent); written <- err }()
		_ = far.SetDeadline(began.Add(patience))
		if _, err := io.ReadFull(far, got); err != nil || <-written != nil || !bytes.Equal(got, sent) {
			t.Fatalf("under %+v the stream broke: %v", effect, err)
		}
		if took := time.Since(began); took < effect.Delay.Std() {
			t.Errorf("under %+v the stream took %v", effect, took)
		}
	}
}
