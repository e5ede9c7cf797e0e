package plan

// A Stream says what late, reset or client does to the traffic of its nodes.
type Stream struct {
	Do StreamAct `json:"do,omitempty"`
	// On keeps it to the data that goes one way. Without it, both ways are struck.
	On Way `json:"on,omitempty"`
	// Every strikes the first packet with data, and then one in so many, by chance. Zero is every one.
	Every int `json:"every,omitzero"`
	// One keeps it to a single connection.
	One bool `json:"one,omitzero"`
	// Delay is how long Hold keeps a connection's data. Zero is until the step ends.
	Delay Duration `json:"delay,omitzero"`
}

// A StreamAct is what befalls a connection that is struck.
type StreamAct string

// The acts on connections.
const (
	// Hold keeps its data back, and then delivers it all.
	Hold StreamAct = "delay"
	// Silence drops all that either end sends, and resets both when the step ends.
	Silence StreamAct = "cut"
	// Abort ends it with an error at both ends.
	Abort StreamAct = "reset"
	// HalfOpen ends it at the step's node. The other end hears of that only when the step ends.
	HalfOpen StreamAct = "half-open"
)

// A Way is a direction of data, as a step's node sees it.
type Way string

// The ways between peers, and their names between a node and its clients.
const (
	Received Way = "received"
	Sent     Way = "sent"
	Requests Way = "requests"
	Answers  Way = "answers"
)

// In reports whether the way includes what comes to the node. The empty Way is both.
func (w Way) In() bool { return w != Sent && w != Answers }

// Out reports whether the way includes what leaves the node.
func (w Way) Out() bool { return w != Received && w != Requests }
