package bridge

import (
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestArgsAreReadBack(t *testing.T) {
	want := Config{Name: "n2", Topology: true, Nodes: []Peer{{"n1", "192.0.2.1:1"}, {"n2", "192.0.2.2:1"}}}
	got, command, err := parseArgs(append(want.Args(), "node", "--name=its-own"))
	if err != nil || !cmp.Equal(got, want) || !cmp.Equal(command, []string{"node", "--name=its-own"}) {
		t.Errorf("got %+v, %q, %v", got, command, err)
	}
}

func TestTheTopologyIsAGrid(t *testing.T) {
	want := map[string][]string{"a": {"b", "d"}, "b": {"a", "c", "e"}, "c": {"b"}, "d": {"a", "e"}, "e": {"b", "d"}}
	if diff := cmp.Diff(want, grid(strings.Fields("a b c d e"))); diff != "" {
		t.Error(diff)
	}
}

func TestHalfAMessageIsNeverDelivered(t *testing.T) {
	var got []string
	for lines := NewScanner(strings.NewReader("whole\nhal")); lines.Scan(); {
		got = append(got, lines.Text())
	}
	if !cmp.Equal(got, []string{"whole"}) {
		t.Errorf("got %q", got)
	}
}

func TestTheBridgeEndsAsItsProgramDoes(t *testing.T) {
	config := Config{Name: "n1", Nodes: []Peer{{"n1", "127.0.0.1:0"}}}
	for script, want := range map[string]int{"exit 0": 0, "exit 3": 3, "kill -9 $$": 137} {
		if got := Main(append(config.Args(), "sh", "-c", script)); got != want {
			t.Errorf("%s: the status is %d, want %d", script, got, want)
		}
	}
}

func TestAMessageWaitsForAPeerThatHasNotStarted(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	address := listener.Addr().String()
	_ = listener.Close()
	outgoing := newQueue()
	outgoing.add([]byte("early"))
	go sendToPeer(t.Context(), address, outgoing)
	time.Sleep(2 * redialPause)

	if listener, err = net.Listen("tcp", address); err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	const want = helloFromPeer + "\nearly\n"
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	if got, err := io.ReadAll(io.LimitReader(conn, int64(len(want)))); string(got) != want {
		t.Errorf("got %q, %v", got, err)
	}
}
