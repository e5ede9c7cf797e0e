package shaper_test

import (
	"net"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/faultline-harness/faultline/plan"
)

// groupFlows returns the flows from n1 to n2 and to n3 of packets that are sent to one address for all.
func (b *testbed) groupFlows(address string) (second, third *flow) {
	target := &net.UDPAddr{IP: net.ParseIP(address), Port: 7946}
	var out *net.UDPConn
	b.Nodes[0].Do(b.t, func() (err error) {
		out, err = net.DialUDP("udp4", &net.UDPAddr{IP: net.ParseIP(b.Nodes[0].Address)}, target)
		return err
	})
	b.t.Cleanup(func() { out.Close() })
	var flows []*flow
	for _, node := range b.Nodes[1:] {
		f := &flow{t: b.t, out: out, arrivals: make(chan arrival, 1<<13)}
		node.Do(b.t, func() (err error) {
			if f.in, err = net.ListenUDP("udp4", &net.UDPAddr{Port: target.Port}); err != nil || !target.IP.IsMulticast() {
				return err
			}
			device, err := net.InterfaceByName("eth0")
			if err != nil {
				return err
			}
			return ipv4.NewPacketConn(f.in).JoinGroup(device, target)
		})
		b.t.Cleanup(func() { f.in.Close() })
		go f.listen()
		flows = append(flows, f)
	}
	return flows[0], flows[1]
}

// broadcasts stay on the test's own bridge, which leads nowhere else.
func broadcasts(t *testing.T, b *testbed) {
	for _, address := range []string{"192.0.2.255", "255.255.255.255", "239.1.2.3"} {
		t.Run(address, func(t *testing.T) {
			b := &testbed{Network: b.Network, t: t, matrix: plan.Compose(3)}
			shaped, healthy := b.groupFlows(address)
			// under returns what n2 gets of some packets. n3 must get each once, and is served after n2.
			under := func(effect plan.Effect, packets, size int) (arrivals []arrival) {
				b.set(0, 1, effect)
				for range packets {
					healthy.send(1, size)
					if got := healthy.receive(1)[0].index; got != len(healthy.sent)-1 {
						t.Fatalf("under %+v the healthy link gave packet %d for %d", effect, got, len(healthy.sent)-1)
					}
				}
				shaped.sent = healthy.sent
				b.set(0, 1, plan.Effect{Delay: 40 * ms})
				healthy.write(endMark, 4)
				healthy.receive(1)
				for a := shaped.receive(1)[0]; a.index != endMark; a = shaped.receive(1)[0] {
					arrivals = append(arrivals, a)
				}
				return arrivals
			}
			for _, c := range []struct {
				effect     plan.Effect
				size, want int
			}{{plan.Effect{}, 4, 5}, {plan.Effect{}, 4000, 5}, {plan.Effect{Cut: true}, 4, 0}, {plan.Effect{Duplicate: 1}, 4, 10}} {
				if got := len(under(c.effect, 5, c.size)); got != c.want {
					t.Errorf("under %+v, 5 packets of %d bytes gave %d", c.effect, c.size, got)
				}
			}
			if took := times(under(plan.Effect{Delay: 20 * ms}, 5, 4)); len(took) != 5 || took[0] < 20*time.Millisecond {
				t.Errorf("want 5 packets and none early, got %v", took)
			}
			wantShare(t, "were lost", 200-len(under(plan.Effect{Loss: 0.5}, 200, 4)), 200, 0.5)
		})
	}
}
