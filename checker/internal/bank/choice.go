package bank

import (
	"cmp"
	"encoding/binary"
	"slices"
)

// A move is what a transfer does. Accounts go by number.
type move struct {
	from, to int32
	amount   int64
}

// The search may take baseSteps in all, and stepsPerCall more for each call of the history, which keeps it
// linear. One read gets stepsPerRead at most, which bounds its memory.
const (
	baseSteps    = 2_000_000
	stepsPerCall = 50
	stepsPerRead = 200_000
	// maxMoves bounds the depth.
	maxMoves = 20_000
)

// A choice is the search for moves that together close every gap.
type choice struct {
	moves []move
	// gaps is what each account has yet to gain. gain and loss are the most that the undecided moves can bring and take.
	gaps, gain, loss []int64
	// futile holds the states from which the search has failed.
	futile map[string]bool
	state  []byte
	steps  int
}

// someMovesClose reports whether some of the moves add its gap to each account. It uses up
// steps, and is undecided if they run out. It reorders the moves and changes the gaps.
func someMovesClose(moves []move, gaps []int64, steps *int) (found, decided bool) {
	c := &choice{gaps: gaps, gain: make([]int64, len(gaps)), loss: make([]int64, len(gaps)), futile: map[string]bool{}}
	c.moves = slices.DeleteFunc(moves, func(m move) bool { return m.from == m.to })
	// In this order the accounts are settled one after another, so a wrong turn shows early.
	slices.SortFunc(c.moves, func(a, b move) int {
		return cmp.Or(cmp.Compare(min(a.from, a.to), min(b.from, b.to)), cmp.Compare(b.amount, a.amount),
			cmp.Compare(a.from, b.from), cmp.Compare(a.to, b.to))
	})
	for _, m := range c.moves {
		c.loss[m.from] += m.amount
		c.gain[m.to] += m.amount
	}
	for account := range gaps {
		if !c.withinReach(int32(account)) {
			return false, true
		}
	}
	if len(c.moves) > maxMoves {
		return false, false
	}
	granted := min(*steps, stepsPerRead)
	c.steps = granted
	found = c.from(0)
	*steps -= granted - c.steps
	return found, found || c.steps > 0
}

func (c *choice) withinReach(account int32) bool {
	return -c.loss[account] <= c.gaps[account] && c.gaps[account] <= c.gain[account]
}

// from decides the moves from the given one on. Every gap is within reach, so none is left after the last.
func (c *choice) from(next int) bool {
	if next == len(c.moves) {
		return true
	}
	// A step's work grows with the accounts.
	const accountsPerStep = 16
	c.steps -= 1 + len(c.gaps)/accountsPerStep
	if c.steps <= 0 || c.futile[string(c.spell(next))] {
		return false
	}
	m := c.moves[next]
	c.loss[m.from] -= m.amount
	c.gain[m.to] -= m.amount
	// What leaves the two gaps nearer to the middle of their reach is tried first.
	tries := [2]int64{0, m.amount}
	if c.offCentre(m.to)-c.offCentre(m.from) > 2*m.amount {
		tries = [2]int64{m.amount, 0}
	}
	for _, amount := range tries {
		c.gaps[m.from] += amount
		c.gaps[m.to] -= amount
		if c.withinReach(m.from) && c.withinReach(m.to) && c.from(next+1) {
			return true
		}
		c.gaps[m.from] -= amount
		c.gaps[m.to] += amount
	}
	c.loss[m.from] += m.amount
	c.gain[m.to] += m.amount
	c.futile[string(c.spell(next))] = true
	return false
}

// offCentre is twice the distance of an account's gap from the middle of its reach.
func (c *choice) offCentre(account int32) int64 {
	return 2*c.gaps[account] - (c.gain[account] - c.loss[account])
}

func (c *choice) spell(next int) []byte {
	c.state = binary.AppendVarint(c.state[:0], int64(next))
	for _, gap := range c.gaps {
		c.state = binary.AppendVarint(c.state, gap)
	}
	return c.state
}
