package workloads

import "github.com/faultline-harness/faultline/history"

// minOpenKeys keeps a few clients from taking one bad moment for a stall.
const minOpenKeys = 32

// openKeys holds the keys whose last call to end got no answer. The system may be
// at work on each of them. If clients went on to fresh keys while it is stalled,
// they would bury it, and it would be blamed for the time that it takes to dig out.
type openKeys struct {
	keys  []int64
	index map[int64]int
}

func (o *openKeys) note(key int64, outcome history.Type) {
	i, open := o.index[key]
	switch {
	case outcome == history.Info && !open:
		o.index[key] = len(o.keys)
		o.keys = append(o.keys, key)
	case outcome == history.OK && open:
		last := len(o.keys) - 1
		o.keys[i], o.index[o.keys[last]] = o.keys[last], i
		o.keys = o.keys[:last]
		delete(o.index, key)
	}
}

// stalledKey returns a key to go back to, if too many are open to open another.
func (s *state) stalledKey() (int64, bool) {
	if len(s.open.keys) < max(2*s.settings.Clients, minOpenKeys) {
		return 0, false
	}
	return s.open.keys[s.random.IntN(len(s.open.keys))], true
}
