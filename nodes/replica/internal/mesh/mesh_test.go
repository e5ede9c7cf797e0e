package mesh

import (
	"context"
	"errors"
	"io"
	"log"
	"net"
	"slices"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/nodes/replica/wire"
)

// A link joins a sender, n1, to a receiver, n2, in simulated time.
type link struct {
	sender *Mesh

	mutex sync.Mutex
	delay time.Duration
	// cuts counts the partitions. A stream that meets one stalls for good, as under
	// TCP's backoff, and a dial during one is never answered.
	cuts, streams int
	cut           bool
	heard         []byte
	lastHeard     time.Time
}

func (l *link) with(f func()) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	f()
}

// wan is the sender's end of a stream.
type wan struct {
	net.Conn
	link *link
	cuts int
}

func (w *wan) Write(data []byte) (int, error) {
	var stalled bool
	var delay time.Duration
	w.link.with(func() { stalled, delay = w.link.cuts != w.cuts, w.link.delay })
	if late := slices.Clone(data); !stalled {
		time.AfterFunc(delay, func() { _, _ = w.Conn.Write(late) })
	}
	return len(data), nil
}

func (l *link) dial(ctx context.Context, _ string) (net.Conn, error) {
	near, far := net.Pipe()
	end := &wan{Conn: far, link: l}
	var delay time.Duration
	var answered <-chan time.Time
	l.with(func() {
		if end.cuts, delay = l.cuts, l.delay; !l.cut {
			answered = time.After(2 * delay)
		}
	})
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-answered:
	}
	go func() {
		payload, _ := wire.NewReader(far).Next()
		if hello, err := wire.ParseHello(payload); err == nil {
			l.with(func() { l.streams++ })
			time.Sleep(delay)
			_ = l.sender.Serve(end, hello)
		}
	}()
	return near, nil
}

// withLink runs test while n1 sends a numbered frame every Δ.
func withLink(t *testing.T, test func(t *testing.T, l *link, delta time.Duration)) {
	for _, delta := range []time.Duration{20 * time.Millisecond, 500 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			config := Config{Addresses: []string{"n1", "n2"}, Delta: delta, Log: log.New(io.Discard, "", 0)}
			l := &link{sender: New(config)}
			config.Self, config.Dial = 1, l.dial
			config.Receive = func(_ int, payload []byte) error {
				l.with(func() { l.heard, l.lastHeard = append(l.heard, payload[0]), time.Now() })
				return nil
			}
			ctx, cancel := context.WithCancel(t.Context())
			defer time.Sleep(time.Minute)
			defer cancel()
			go New(config).Run(ctx)
			go func() {
				for number := byte(0); ctx.Err() == nil; number++ {
					l.sender.Send(1, wire.AppendFrame(nil, []byte{number}))
					time.Sleep(delta)
				}
			}()
			time.Sleep(5*delta + time.Millisecond)
			test(t, l, delta)
		})
	}
}

func TestASlowLinkKeepsItsStream(t *testing.T) {
	withLink(t, func(t *testing.T, l *link, delta time.Duration) {
		l.with(func() { l.delay = 10 * delta })
		time.Sleep(100 * delta)
		l.with(func() {
			if l.streams != 1 || len(l.heard) < 90 || int(l.heard[len(l.heard)-1]-l.heard[0]) != len(l.heard)-1 {
				t.Errorf("Δ=%v: %d streams carried %v", delta, l.streams, l.heard)
			}
		})
	})
}

func TestAHealedLinkIsBackAtOnce(t *testing.T) {
	withLink(t, func(t *testing.T, l *link, delta time.Duration) {
		for _, delay := range []time.Duration{0, 5 * delta} {
			l.with(func() { l.cut, l.cuts = true, l.cuts+1 })
			time.Sleep(time.Minute)
			healed := time.Now()
			l.with(func() { l.cut, l.delay = false, delay })
			time.Sleep(redialEvery + delta + 4*delay)
			l.with(func() {
				if l.lastHeard.Before(healed) {
					t.Errorf("Δ=%v, delay %v: still silent %v after healing", delta, delay, time.Since(healed))
				}
			})
		}
	})
}

func TestStrangersAreRefused(t *testing.T) {
	m := New(Config{Addresses: []string{"n1", "n2", "n3"}, Cluster: "ours"})
	for _, hello := range []wire.Hello{
		{From: 2, To: 1, Cluster: "theirs"},
		{From: 1, To: 1, Cluster: "ours"},
		{From: 4, To: 1, Cluster: "ours"},
		{From: 2, To: 3, Cluster: "ours"},
	} {
		if err := m.Serve(nil, hello); err == nil {
			t.Errorf("%+v was accepted", hello)
		}
	}
}

func TestAReplacedStreamIsAborted(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	sender := New(Config{Addresses: []string{"n1", "n2"}})
	open := func() net.Conn {
		near, err := new(net.Dialer).DialContext(t.Context(), "tcp", listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = near.Close() })
		far, err := listener.Accept()
		if err != nil {
			t.Fatal(err)
		}
		go func() { _ = sender.Serve(far, wire.Hello{From: 2, To: 1}) }()
		<-sender.sources[1].nudge // the stream is in place
		return near
	}
	old := open()
	open()
	if _, err := old.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("the old stream ended with %v, so the kernel would still deliver what was stuck in it", err)
	}
}
