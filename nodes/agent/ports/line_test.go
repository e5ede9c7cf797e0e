package ports

import (
	"errors"
	"io"
	"net"
	"testing"
)

func openOn(t *testing.T, line *Line) (client, node net.Conn) {
	t.Helper()
	near, node := net.Pipe()
	client, err := line.Open(func() (net.Conn, error) { return near, nil })
	if err != nil {
		t.Fatal(err)
	}
	return client, node
}

func TestALineCountsWhatIsSent(t *testing.T) {
	var line Line
	client, node := openOn(t, &line)
	defer client.Close()
	go func() { _, _ = io.Copy(io.Discard, node) }()
	if _, err := io.WriteString(client, "hello"); err != nil || line.Sent() != 5 {
		t.Errorf("got %d bytes, %v", line.Sent(), err)
	}
}

func TestAKillIsNoOrderlyEnd(t *testing.T) {
	var line Line
	check := func(when string, client, node net.Conn, want error) {
		t.Helper()
		_ = node.Close()
		if _, err := io.ReadAll(client); !errors.Is(err, want) {
			t.Errorf("a connection made %s ended with %v, want %v", when, err, want)
		}
	}
	before, beforeAtNode := openOn(t, &line)
	done := line.Killing()
	during, duringAtNode := openOn(t, &line)
	check("during the kill", during, duringAtNode, ErrKilled)
	done()
	check("before the kill", before, beforeAtNode, ErrKilled)
	after, afterAtNode := openOn(t, &line)
	check("after the kill", after, afterAtNode, nil)
}

func TestARelayedResetIsNoOrderlyEnd(t *testing.T) {
	var line Line
	before, beforeAtNode := openOn(t, &line)
	line.BeginResets(1)
	during, duringAtNode := openOn(t, &line)
	_, _ = beforeAtNode.Close(), duringAtNode.Close()
	_, duringErr := io.ReadAll(during)
	line.EndResets(1)
	_, beforeErr := io.ReadAll(before)
	after, afterAtNode := openOn(t, &line)
	_ = afterAtNode.Close()
	if _, afterErr := io.ReadAll(after); !errors.Is(beforeErr, ErrMayBeReset) || !errors.Is(duringErr, ErrMayBeReset) || afterErr != nil {
		t.Errorf("before: %v; during: %v; after: %v", beforeErr, duringErr, afterErr)
	}
}
