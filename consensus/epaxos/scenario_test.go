package epaxos

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
)

// TestScenarios runs the scripts in testdata. Each "run" has a fresh group of five with e=f=2, and one key.
// Its lines are:
//
//	P calls write 7          also: read, cas OLD NEW, propose VALUE
//	P sends KIND to Q R ...  delivers P's messages of that kind to those
//	P hears KIND from Q ...  delivers their messages of that kind to P
//	P recovers COORD         P starts a ballot for that coordinator's next command
//	P times out              4Δ pass, and P serves its timers
//	P ticks                  P serves its timers, and no time passes
//	P restarts
//	settle P Q ...           delivers all messages among those, until none is left
//	lose                     drops every message in flight
//
// It prints the rules that fire, but for the commonest, then the answers, and last the verdict.
func TestScenarios(t *testing.T) {
	reached := map[Rule]bool{}
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			config := Config{N: 5, E: 2, F: 2}
			if d.HasArg("defect") {
				d.ScanArgs(t, "defect", &config.Defect)
			}
			g, err := newGroup(config)
			if err != nil {
				t.Fatal(err)
			}
			s := &script{group: g, t: t, reached: reached}
			g.onRule, g.onAnswer = s.printRule, s.printAnswer
			for line := range strings.Lines(d.Input) {
				s.do(strings.Fields(line))
			}
			if verdict := g.verdict(); verdict != "" {
				return s.printed.String() + "VIOLATION: " + verdict
			}
			return s.printed.String() + "safe"
		})
	})
	for _, rule := range Rules() {
		if !reached[rule] {
			t.Errorf("no script reaches %q", rule)
		}
	}
}

type script struct {
	*group
	t       *testing.T
	reached map[Rule]bool
	key     Key
	printed strings.Builder
}

func (s *script) printRule(id int, rule Rule) {
	s.reached[rule] = s.reached[rule] || s.config.Defect == ""
	if !slices.Contains([]Rule{ruleSubmitted, rulePreAccepted, ruleAccepted, ruleJoined, ruleRecoveryBegan}, rule) {
		fmt.Fprintf(&s.printed, "%d: %v\n", id, rule)
	}
}

func (s *script) printAnswer(id int, cmd Command, answer Answer) {
	if answer.OK {
		fmt.Fprintf(&s.printed, "%d: %v returns %d\n", id, cmd, answer.Value)
	} else {
		fmt.Fprintf(&s.printed, "%d: %v returns no\n", id, cmd)
	}
}

func (s *script) numbers(words []string) (all []int) {
	for _, word := range words {
		number, err := strconv.Atoi(word)
		if err != nil {
			s.t.Fatal(err)
		}
		all = append(all, number)
	}
	return all
}

func (s *script) do(words []string) {
	switch words[0] {
	case "#":
	case "lose":
		s.inFlight = nil
	case "settle":
		s.settleAmong(s.numbers(words[1:]))
	default:
		s.doAt(s.numbers(words[:1])[0], words[1], words[2:])
	}
}

func (s *script) doAt(id int, verb string, rest []string) {
	switch p := s.processes[id]; verb {
	case "calls":
		cmd := s.command(rest[0], s.numbers(rest[1:]))
		s.key = Key{Number: 1, Object: cmd.Op == Propose}
		s.call(id, 1, cmd)
	case "sends":
		for _, to := range s.numbers(rest[2:]) {
			s.deliverKind(rest[0], id, to)
		}
	case "hears":
		for _, from := range s.numbers(rest[2:]) {
			s.deliverKind(rest[0], from, id)
		}
	case "recovers":
		k := p.keyState(s.key)
		p.recover(p.instance(k, k.next(uint8(s.numbers(rest)[0]))))
		p.handleOwn()
		s.flush(id)
	case "times":
		s.now += timeout * delta
		s.tick(id)
	case "ticks":
		s.tick(id)
	case "restarts":
		if err := s.restart(id); err != nil {
			s.t.Fatal(err)
		}
	default:
		s.t.Fatalf("unknown verb %q", verb)
	}
}

func (s *script) command(name string, values []int) Command {
	switch name {
	case "propose":
		return Command{Op: Propose, Value: int64(values[0])}
	case "write":
		return Command{Op: Write, Value: int64(values[0])}
	case "cas":
		return Command{Op: CAS, Old: int64(values[0]), Value: int64(values[1])}
	}
	return Command{Op: Read}
}

// take removes the first message in flight that is wanted.
func (s *script) take(wanted func(Message) bool) (Message, bool) {
	i := slices.IndexFunc(s.inFlight, wanted)
	if i < 0 {
		return Message{}, false
	}
	m := s.inFlight[i]
	s.inFlight = slices.Delete(s.inFlight, i, i+1)
	return m, true
}

func (s *script) deliverKind(kind string, from, to int) {
	wanted := func(m Message) bool { return m.Kind.String() == kind && int(m.From) == from && int(m.To) == to }
	m, found := s.take(wanted)
	if !found {
		s.t.Fatalf("no %s is on its way from %d to %d\n%s", kind, from, to, &s.printed)
	}
	for ; found; m, found = s.take(wanted) {
		s.deliver(m)
	}
}

func (s *script) settleAmong(ids []int) {
	wanted := func(m Message) bool { return slices.Contains(ids, int(m.From)) && slices.Contains(ids, int(m.To)) }
	for m, found := s.take(wanted); found; m, found = s.take(wanted) {
		s.deliver(m)
	}
}
