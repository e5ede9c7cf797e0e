package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
)

// allowance is what a two-step decision may take beyond the links' own delay.
const allowance = 15 * time.Millisecond

// A timing is a call that returned before the healing.
type timing struct {
	key  int64
	node int
	took time.Duration
}

// A row is one protocol in one scenario.
type row struct {
	system plan.System
	scenario
	// times holds each region's, sorted. A region that is down has none.
	times          [][]time.Duration
	twoStep, calls int
}

func readTimes(path string) ([]timing, error) {
	reader, err := history.Open(path)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	var timings []timing
	invoked := map[history.Process]history.Event{}
	for {
		event, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF) || event.Is(history.Healed):
			return timings, nil
		case err != nil:
			return nil, err
		case event.Type == history.Invoke:
			invoked[event.Process] = event
		case event.Type == history.OK:
			call := invoked[event.Process]
			key, _ := call.Key.Int()
			timings = append(timings, timing{key: key, node: plan.NodeIndex(call.Node), took: event.Time - call.Time})
		}
	}
}

// rows sorts the timings by scenario. It refuses to leave out a call that got no
// answer, which would flatter the protocol.
func (t *trial) rows(timings []timing) ([]row, error) {
	var rows []row
	missing := 0
	for _, step := range t.plan.Steps {
		if step.Call != nil {
			if _, timed := t.timed[step.Call.Key]; timed {
				missing++
			}
		}
	}
	for _, s := range scenarios() {
		r := row{system: t.plan.System, scenario: s, times: make([][]time.Duration, t.plan.System.Nodes)}
		for _, call := range timings {
			if found, timed := t.timed[call.key]; timed && found == s {
				r.times[call.node] = append(r.times[call.node], call.took)
				r.calls++
				if call.took <= t.twoSteps(call.node, s)+allowance {
					r.twoStep++
				}
			}
		}
		for _, times := range r.times {
			slices.Sort(times)
		}
		rows, missing = append(rows, r), missing-r.calls
	}
	if missing != 0 {
		return nil, fmt.Errorf("%d timed calls got no answer; run again on a quieter machine", missing)
	}
	return rows, nil
}

func scenarios() (all []scenario) {
	for _, contended := range []bool{false, true} {
		for crashes := range len(crashOrder) + 1 {
			all = append(all, scenario{crashes: crashes, contended: contended})
		}
	}
	return all
}

// twoSteps returns the round trip from a node to its nearest quorum of live nodes.
func (t *trial) twoSteps(node int, s scenario) time.Duration {
	var trips []time.Duration
	for _, peer := range t.live(s) {
		trips = append(trips, (t.matrix.RoundTrip[node][peer]+t.matrix.RoundTrip[peer][node])/2)
	}
	slices.Sort(trips)
	system := t.plan.System
	if system.Name == consensus.Paxos {
		return trips[system.Nodes-system.F-1]
	}
	return trips[system.Nodes-system.E-1]
}

// percentile returns the nearest rank of sorted times, in milliseconds.
func percentile(times []time.Duration, percent float64) float64 {
	return times[int(math.Ceil(percent*float64(len(times))/100))-1].Seconds() * 1000
}
