package stopper

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"slices"

	"github.com/faultline-harness/faultline/nodes/agent/stall"
)

// Main answers each stall.Request on standard input, as a line of JSON, until that ends.
// It stops the threads of process 1 and its descendants, so it must run in a container.
func Main() int {
	serve(1, os.Stdin, os.Stdout)
	return 0
}

// serve leaves the last stalls open. They end with the process.
func serve(root int, input io.Reader, output io.Writer) {
	s := &stopper{root: root, stalls: map[int64]*series{}}
	for requests := json.NewDecoder(input); ; {
		var request stall.Request
		if requests.Decode(&request) != nil || json.NewEncoder(output).Encode(s.answer(request)) != nil {
			return
		}
	}
}

// A stopper stalls one process and its descendants.
type stopper struct {
	root int
	// stalls keeps those that are over too, for their tallies.
	stalls map[int64]*series
}

func (s *stopper) answer(request stall.Request) stall.Reply {
	var err error
	for id, series := range s.stalls {
		if !slices.ContainsFunc(request.Open, func(open stall.Stall) bool { return open.ID == id }) {
			err = errors.Join(err, series.end())
		}
	}
	for _, open := range request.Open {
		if s.stalls[open.ID] == nil {
			s.stalls[open.ID] = newSeries(s.root, open)
		}
		s.stalls[open.ID].begin(context.Background())
	}
	reply := stall.Reply{Tallies: stall.Tallies{}}
	for id, series := range s.stalls {
		reply.Tallies[id] = series.tallied()
	}
	if err != nil {
		reply.Error = err.Error()
	}
	return reply
}
