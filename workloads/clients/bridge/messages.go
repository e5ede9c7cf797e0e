package bridge

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
)

// The lines on a connection that are not messages.
const (
	// HelloFromHarness opens the harness's connection, and helloFromPeer a peer's.
	HelloFromHarness = "harness"
	helloFromPeer    = "peer"
	// Started tells the harness that the program has answered "init", and takes requests.
	Started = "started"
	// WarningPrefix begins a line that tells the harness what the program does wrong.
	WarningPrefix = "warning: "
)

const (
	maxMessage = 32 << 20
	// ownName is the client from which "init" and "topology" come.
	ownName = "c0"
)

// A Message is one line of Maelstrom's protocol.
type Message[Body any] struct {
	Src  string `json:"src"`
	Dest string `json:"dest"`
	Body Body   `json:"body"`
}

// Line returns the message as JSON. Its body must be one that JSON can hold.
func (m Message[Body]) Line() []byte {
	line, err := json.Marshal(m)
	if err != nil {
		panic(err)
	}
	return line
}

type opening struct {
	Type     string              `json:"type"`
	ID       int64               `json:"msg_id"`
	NodeID   string              `json:"node_id,omitempty"`
	NodeIDs  []string            `json:"node_ids,omitempty"`
	Topology map[string][]string `json:"topology,omitempty"`
}

func (b *bridge) names() []string {
	names := make([]string, len(b.Nodes))
	for i, peer := range b.Nodes {
		names[i] = peer.Name
	}
	return names
}

func (b *bridge) initMessage() []byte {
	return Message[opening]{ownName, b.Name, opening{Type: "init", ID: 1, NodeID: b.Name, NodeIDs: b.names()}}.Line()
}

func (b *bridge) topologyMessage() []byte {
	return Message[opening]{ownName, b.Name, opening{Type: "topology", ID: 2, Topology: grid(b.names())}}.Line()
}

// grid gives each node its neighbours in a square, which is Maelstrom's default topology.
func grid(names []string) map[string][]string {
	side := int(math.Ceil(math.Sqrt(float64(len(names)))))
	neighbours := map[string][]string{}
	for i, name := range names {
		neighbours[name] = []string{}
		for j, other := range names {
			distance := max(i-j, j-i)
			sameRow := i/side == j/side
			if distance == side || distance == 1 && sameRow {
				neighbours[name] = append(neighbours[name], other)
			}
		}
	}
	return neighbours
}

// routeOutput sends each message that the program prints on its way, unchanged.
func (b *bridge) routeOutput(output io.Reader) {
	awaited := "init_ok"
	lines := NewScanner(output)
	for lines.Scan() {
		// Some runtimes begin their output with a byte-order mark.
		line := bytes.TrimSpace(bytes.TrimPrefix(lines.Bytes(), []byte("\ufeff")))
		var message Message[json.RawMessage]
		malformed := json.Unmarshal(line, &message) != nil || message.Dest == "" || !bytes.HasPrefix(message.Body, []byte("{"))
		switch peer := b.peers[message.Dest]; {
		case len(line) == 0:
		case malformed:
			b.warn(fmt.Sprintf(`printed %#.120q, which is not a message with a "dest" and a "body"; `+
				"print anything else to standard error", line))
		case peer != nil:
			b.enqueue(peer, line)
		case message.Dest == ownName:
			awaited = b.continueOpening(awaited, message.Body)
		default:
			b.enqueue(b.harness, line)
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		b.warn(fmt.Sprintf("printed a line of over %d MiB, and is heard no more", maxMessage>>20))
		_, _ = io.Copy(io.Discard, output)
	}
}

// continueOpening takes an answer to the bridge, and returns the type of the next
// one that is due, or "".
func (b *bridge) continueOpening(awaited string, body json.RawMessage) string {
	var answer struct{ Type string }
	switch {
	case awaited == "":
		return ""
	case json.Unmarshal(body, &answer) != nil || answer.Type != awaited:
		b.warn(fmt.Sprintf("answered %#.120q where %q was due", []byte(body), awaited))
		return awaited
	case awaited == "init_ok" && b.Topology:
		b.enqueue(b.program, b.topologyMessage())
		return "topology_ok"
	default:
		close(b.started)
		return ""
	}
}
