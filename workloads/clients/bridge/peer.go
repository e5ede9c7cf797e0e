package bridge

import (
	"context"
	"io"
	"net"
	"time"
)

const (
	// giveUpAfter is how long a link may be silent before its messages are lost. TCP
	// would otherwise deliver them all after the partition, where Maelstrom drops them.
	giveUpAfter = 2 * time.Second
	redialPause = 50 * time.Millisecond
)

// sendToPeer delivers each line of outgoing at most once, until ctx ends.
func sendToPeer(ctx context.Context, address string, outgoing *queue) {
	// Probes find a dead connection while it is idle, before it can lose a message.
	probes := net.KeepAliveConfig{Enable: true, Idle: time.Second, Interval: time.Second}
	dialer := net.Dialer{Timeout: giveUpAfter, Control: limitRetransmission, KeepAliveConfig: probes}
	// Nodes start one after another, which is no fault and must lose nothing.
	reached := false
	for ctx.Err() == nil {
		conn, err := dialer.DialContext(ctx, "tcp", address)
		if err == nil {
			reached = true
			sendOver(ctx, conn, outgoing)
		} else if reached {
			outgoing.takeAll()
		}
		time.Sleep(redialPause)
	}
}

// sendOver returns when the connection breaks.
func sendOver(ctx context.Context, conn net.Conn, outgoing *queue) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	go func() {
		_, _ = io.Copy(io.Discard, conn) // the peer sends nothing, so this waits for the break
		cancel()
	}()
	if _, err := io.WriteString(conn, helloFromPeer+"\n"); err == nil {
		_ = outgoing.writeTo(ctx, conn)
	}
}
