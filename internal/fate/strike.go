package fate

import (
	"iter"
	"math/rand/v2"

	"github.com/faultline-harness/faultline/plan"
)

// A Strike chooses the connections that a fault on a node's streams hits. C names a connection.
type Strike[C comparable] struct {
	// Struck lists them, each once, in the order in which they were first hit.
	Struck []C

	stream   plan.Stream
	random   *rand.Rand
	isStruck map[C]bool
}

// NewStrike returns one that has hit nothing yet.
func NewStrike[C comparable](stream plan.Stream, seed int64) *Strike[C] {
	return &Strike[C]{stream: stream, random: rand.New(rand.NewPCG(uint64(seed), 0)), isStruck: map[C]bool{}}
}

// Meets reports whether it looks at the packets that go to the node, or else at those that come from it.
func (s *Strike[C]) Meets(inbound bool) bool {
	return inbound && s.stream.On.In() || !inbound && s.stream.On.Out()
}

// Picks reports whether to strike at a packet with data. It always picks the first, so that little traffic is enough.
func (s *Strike[C]) Picks(c C) bool {
	switch {
	case len(s.Struck) == 0:
		return true
	case s.stream.One && (!s.Has(c) || s.stream.Do != plan.Hold):
		return false
	}
	return s.random.IntN(max(s.stream.Every, 1)) == 0
}

// Among yields those of some standing connections that are to be hit, busy or not.
func (s *Strike[C]) Among(standing []C) iter.Seq[C] {
	return func(yield func(C) bool) {
		for _, i := range s.random.Perm(len(standing)) {
			if s.stream.One && len(s.Struck) > 0 || !yield(standing[i]) {
				return
			}
		}
	}
}

// Add notes that a connection was hit.
func (s *Strike[C]) Add(c C) {
	if !s.Has(c) {
		s.Struck, s.isStruck[c] = append(s.Struck, c), true
	}
}

// Has reports whether a connection was ever hit.
func (s *Strike[C]) Has(c C) bool { return s.isStruck[c] }
