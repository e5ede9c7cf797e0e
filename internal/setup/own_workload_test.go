package setup

import (
	"flag"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

var seeds = flag.Uint64("seeds", 1, "made-up runs for each kind of object")

// An object is one that a user might model. Its state is a text, which "show" returns.
type object struct {
	operations []string
	perform    func(state, f, argument string) (after, result string)
}

var objects = map[string]object{
	"tickets": {[]string{"take", "take", "show"}, func(state, _, _ string) (string, string) {
		return state + "|", strconv.Itoa(len(state))
	}},
	"register": {[]string{"put", "put", "show"}, func(_, _, argument string) (string, string) { return argument, "" }},
	"exchange": {[]string{"swap"}, func(state, _, argument string) (string, string) { return argument, state }},
	"set": {[]string{"add", "add", "show"}, func(state, _, argument string) (string, string) {
		return strings.Join(slices.Sorted(slices.Values(append(strings.Fields(state), argument))), " "), ""
	}},
	"log": {[]string{"append", "append", "show"}, func(state, _, argument string) (string, string) {
		return state + argument + " ", ""
	}},
	"queue": {[]string{"push", "pop"}, func(state, f, argument string) (string, string) {
		if f == "push" {
			return state + argument + " ", ""
		}
		first, rest, _ := strings.Cut(state, " ")
		return rest, first
	}},
}

func (o object) call(state, f string, argument history.Value) (after string, result history.Value) {
	if f == "show" {
		return state, history.Text(state)
	}
	after, text := o.perform(state, f, argument.String())
	return after, history.Text(text)
}

func (o object) workload() *Workload {
	return &Workload{
		Name: "own", Look: workloads.Op{F: "show"},
		Next: func(random *rand.Rand, unique int64) workloads.Op {
			if f := o.operations[random.IntN(len(o.operations))]; f != "show" {
				return workloads.Op{F: f, Value: unique}
			}
			return workloads.Op{F: "show"}
		},
		Model: porcupine.Model{
			Init: func() any { return "" },
			Step: func(state, input, output any) (bool, any) {
				op := input.(checker.Op)
				after, result := o.call(state.(string), op.F, op.Input)
				return op.Unknown || result == output, after
			},
		},
	}
}

// A server performs its open calls in any order, and answers them in any order.
type server struct {
	object
	calls  *workloads.Generator
	random *rand.Rand
	states map[int64]string
	open   []*openCall
	events []history.Event
}

type openCall struct {
	workloads.Call
	event     history.Event
	performed bool
}

func (s *server) begin(call workloads.Call) {
	event, _ := s.calls.Event(call)
	event.Process = history.Process(len(s.events))
	s.events, s.open = append(s.events, event), append(s.open, &openCall{Call: call, event: event})
}

func (s *server) advance() {
	at := s.random.IntN(len(s.open))
	if call := s.open[at]; call.performed {
		s.end(at, history.OK)
	} else {
		s.states[call.Key], call.event.Value = s.call(s.states[call.Key], call.F, call.event.Value)
		call.performed = true
	}
}

func (s *server) end(at int, outcome history.Type) {
	call := s.open[at]
	call.event.Type = outcome
	s.events, s.open = append(s.events, call.event), slices.Delete(s.open, at, at+1)
	s.calls.Ended(call.Call, outcome, call.event.Value)
}

func (s *server) serve(clients, steps int) {
	for range steps {
		for len(s.open) < clients {
			s.begin(s.calls.Round(nil)[0])
		}
		s.advance()
	}
}

func (s *server) loseOpenCalls() {
	for len(s.open) > 0 {
		s.end(0, history.Info)
	}
}

func (s *server) answerAll(calls []workloads.Call) {
	for _, call := range calls {
		s.begin(call)
	}
	for len(s.open) > 0 {
		s.advance()
	}
}

// judgeRoughRun makes up a run in which lulls turn into bursts, and the bursts end in timeouts and in crashes.
func judgeRoughRun(t *testing.T, o object, seed uint64, forgetful bool) checker.Check {
	t.Helper()
	const lull, burst = 16, 768
	own, err := o.workload().define()
	if err != nil {
		t.Fatal(err)
	}
	s := &server{
		object: o, random: rand.New(rand.NewPCG(seed, 0)), states: map[int64]string{},
		calls: own.Calls.Start(&plan.Plan{Seed: int64(seed), Workload: plan.Workload{Clients: burst}}, []int{0}),
	}
	for _, crash := range []bool{false, true, false, true} {
		s.serve(lull, 500)
		s.serve(burst, s.random.IntN(4000))
		s.loseOpenCalls()
		if crash && forgetful {
			clear(s.states)
		}
		if crash {
			s.answerAll(s.calls.Crashed(0))
		}
		s.calls.Healed()
	}
	s.answerAll(s.calls.Unanswered())
	s.answerAll(s.calls.Sweep())
	summary, err := checker.Judge(t.Context(), func() (event history.Event, err error) {
		if len(s.events) == 0 {
			return event, io.EOF
		}
		event, s.events = s.events[0], s.events[1:]
		return event, nil
	}, checker.Options{Custom: own.Model})
	if err != nil {
		t.Fatal(err)
	}
	return summary.Checks[0]
}

func TestAWorkloadOfYourOwnGetsAVerdictThroughBurstsAndCrashes(t *testing.T) {
	for name, o := range objects {
		t.Run(name, func(t *testing.T) {
			for seed := range *seeds {
				if check := judgeRoughRun(t, o, seed, false); check.Verdict != checker.Pass {
					t.Errorf("seed %d, a correct server: %s: %s", seed, check.Verdict, check.Detail)
				}
				if check := judgeRoughRun(t, o, seed, true); check.Verdict != checker.Violation {
					t.Errorf("seed %d, a forgetful server: %s: %s", seed, check.Verdict, check.Detail)
				}
			}
		})
	}
}
