package shaper

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent"
)

const (
	// leastStall is the shortest wait that is not just a timer's imprecision.
	leastStall = time.Millisecond
	maxStalls  = 4096
)

// A stallLog remembers the latest stalls, oldest first and without overlap.
type stallLog []agent.Stall

// note records that work due at one time was done at another, if that is late.
func (l *stallLog) note(due, done time.Time) {
	late := done.Sub(due)
	if late < leastStall {
		return
	}
	stall := agent.Stall{From: done.UnixNano() - int64(late), To: done.UnixNano()}
	log := *l
	for len(log) > 0 && log[len(log)-1].To >= stall.From {
		stall.From = min(stall.From, log[len(log)-1].From)
		log = log[:len(log)-1]
	}
	if len(log) == maxStalls {
		log = slices.Delete(log, 0, maxStalls/2)
	}
	*l = append(log, stall)
}

func (l *stallLog) since(start time.Time) []agent.Stall {
	return slices.DeleteFunc(slices.Clone(*l), func(s agent.Stall) bool { return s.To < start.UnixNano() })
}
