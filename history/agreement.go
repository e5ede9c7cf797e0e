package history

import "encoding/json"

// Agreement is the mark of all that a run notes for the check of that name. Its value is a Sighting.
// It is no act of the nemesis: nothing is done to the system.
const Agreement Mark = "agreement"

// A Sighting is one step in finding out whether the nodes hold the same state.
type Sighting struct {
	What Sight  `json:"what"`
	Node string `json:"node,omitempty"`
	// Nodes lists those whose state is to be seen.
	Nodes    []string `json:"nodes,omitempty"`
	Position string   `json:"position,omitempty"`
	Hash     string   `json:"hash,omitempty"`
	// Why is a clause in the harness's own words.
	Why string `json:"why,omitempty"`
}

// A Sight says what a Sighting tells of.
type Sight string

// The sights of a run with a digest.
const (
	// DigestsBegin names the Nodes that are asked.
	DigestsBegin Sight = "digests"
	// DigestGiven has a Node's Position and Hash. DigestFailed has the cause in the event's Error.
	DigestGiven  Sight = "digest"
	DigestFailed Sight = "no-digest"
	// DigestsExcused says Why a Node is not asked any more.
	DigestsExcused Sight = "excused"
	// LastDigests comes before those of the healed system at rest.
	LastDigests Sight = "last-digests"
	// DigestStuck says that a Node has stayed at a Position for longer than the system may take to recover. Why tells what the others did.
	// The event's Error, if it has one, says why that may not be the node's fault.
	DigestStuck Sight = "stuck"
)

// The sights of a run without one.
const (
	// TurnsBegin names the Nodes that may lead, and the Node that led after the last calls.
	TurnsBegin Sight = "turns"
	// TurnBegins comes before the last reads are made again with Node leading.
	// TurnEnds follows them, and says Why if some were not answered under that leader.
	TurnBegins Sight = "leading"
	TurnEnds   Sight = "led"
	// TurnsEnd says Why no further node was brought to lead, if any is left.
	TurnsEnd Sight = "turns-end"
)

// Event returns the sighting as an event, without a time.
func (s Sighting) Event() Event { return Agreement.Event(JSON(s)) }

// Sighting returns the one that the event holds, if any. A plan's own mark may have the same name, and holds a list.
func (event *Event) Sighting() (Sighting, bool) {
	if !event.Is(Agreement) {
		return Sighting{}, false // before the allocation below, since every event is asked
	}
	var s Sighting
	ok := json.Unmarshal([]byte(event.Value.String()), &s) == nil && s.What != ""
	return s, ok
}
