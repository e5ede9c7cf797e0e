package shaper

import (
	"slices"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent"
)

func TestStallLogMergesAndStaysBounded(t *testing.T) {
	at := func(ms int) time.Time { return time.UnixMilli(int64(ms)) }
	var log stallLog
	log.note(at(1), at(1).Add(leastStall-1))
	log.note(at(10), at(20))
	log.note(at(30), at(40))
	log.note(at(35), at(50))
	if got, want := log.since(at(0)), []agent.Stall{{From: 10e6, To: 20e6}, {From: 30e6, To: 50e6}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := log.since(at(21)); len(got) != 1 {
		t.Errorf("got %v, want the later stall alone", got)
	}
	for i := range 3 * maxStalls {
		log.note(at(100+10*i), at(105+10*i))
	}
	if len(log) > maxStalls {
		t.Errorf("the log holds %d stalls", len(log))
	}
}
