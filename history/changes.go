package history

import "strings"

// Changes tells the calls of a run that ask for a change from those that one node can answer alone,
// while the rest of the system is out. The zero Changes is ready to follow a history from its start.
type Changes struct {
	// decided has a bit for each key on which a proposal has been answered.
	decided map[int64]uint64
}

// Asks reports whether the call that has just ended asked for a change. Give it each call once.
// A read does not, nor does a dequeue that brought nothing, nor a proposal for a key that is decided.
func (c *Changes) Asks(invocation, end *Event) bool {
	switch invocation.F {
	case "read":
		return false
	case "dequeue":
		return end.Value != Value{}
	case "txn":
		return strings.Contains(invocation.Value.String(), `"append"`)
	case "propose":
		key, _ := invocation.Key.Int()
		word, bit := key>>6, uint64(1)<<(key&63)
		if c.decided[word]&bit != 0 {
			return false
		}
		if end.Type == OK {
			if c.decided == nil {
				c.decided = map[int64]uint64{}
			}
			c.decided[word] |= bit
		}
	}
	return true
}
