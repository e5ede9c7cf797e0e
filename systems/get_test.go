package systems

import (
	"context"
	"net"
	"testing"
)

func TestPollsKeepTheirConnectionOnlyIfAsked(t *testing.T) {
	file := &systemFile{}
	target, question := servedNode(t, "n1", "leading"), probe{HTTP: "/status", Expect: "lead"}
	var opened []net.Conn
	dial := target.Dial
	target.Dial = func(ctx context.Context, address string) (net.Conn, error) {
		conn, err := dial(ctx, address)
		opened = append(opened, conn)
		return conn, err
	}
	askTwice := func(when string, want int) {
		t.Helper()
		for range 2 {
			if err := question.askThrough(t.Context(), &file.polls, target, 1); err != nil {
				t.Fatalf("%s: %v", when, err)
			}
		}
		if len(opened) != want {
			t.Fatalf("%s, %d connections were opened in all, and not %d", when, len(opened), want)
		}
	}
	askTwice("at first", 2)
	(&Subject{file: file}).KeepConnections()
	askTwice("once they are kept", 3)
	_ = opened[2].Close()
	askTwice("after the kept one broke", 4)
}
