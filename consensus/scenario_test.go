package consensus_test

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/faultline-harness/faultline/consensus"
)

// TestScenarios runs the scripts in testdata; -rewrite regenerates their output.
// A script is "run protocol=P n=N e=E f=F [defect=D] [brief]" and then lines
// about one key, with processes counted from 0:
//
//	propose P V          a client calls P with V
//	deliver P to Q...    each Q gets all that P has sent it so far
//	deliver P... to Q    the same, from each P in turn
//	repeat P to Q        the same, but the messages also stay in flight
//	lose P to Q          what P has sent Q so far is lost
//	round P with Q...    P delivers to each Q, and then each Q to P
//	drop                 all messages in flight are lost
//	drain                messages are delivered until none is left
//	timeout P leader L   P's timer expires while it takes L for the leader
//	restart P            P loses all that it had not synced
//
// With brief, the output has only recovery, decisions and answers.
func TestScenarios(t *testing.T) {
	reached := map[string]map[consensus.Rule]bool{}
	for _, protocol := range consensus.Protocols() {
		reached[protocol] = map[consensus.Rule]bool{}
	}
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			return runScript(t, d, reached)
		})
	})
	if strings.Contains(flag.Lookup("test.run").Value.String(), "/") {
		return
	}
	for protocol, rules := range reached {
		for _, rule := range consensus.Rules(protocol) {
			if strings.HasPrefix(rule.String(), "recovery") && !rules[rule] {
				t.Errorf("no scenario of %s reaches %q", protocol, rule)
			}
		}
	}
}

func runScript(t *testing.T, d *datadriven.TestData, reached map[string]map[consensus.Rule]bool) string {
	var config consensus.Config
	d.ScanArgs(t, "protocol", &config.Protocol)
	d.ScanArgs(t, "n", &config.N)
	d.ScanArgs(t, "e", &config.E)
	d.ScanArgs(t, "f", &config.F)
	d.MaybeScanArgs(t, "defect", &config.Defect)
	g, err := newGroup(config)
	if err != nil {
		return err.Error()
	}
	var out strings.Builder
	answers := map[int64]bool{}
	g.onRule = func(id int, rule consensus.Rule) {
		reached[config.Protocol][rule] = true
		if name := rule.String(); !d.HasArg("brief") || strings.HasPrefix(name, "recovery") || strings.HasSuffix(name, ": decide") {
			fmt.Fprintf(&out, "p%d %s\n", id, rule)
		}
	}
	g.onDecision = func(id int, decision consensus.Decision) {
		answers[decision.Value] = true
		fmt.Fprintf(&out, "p%d answers %d\n", id, decision.Value)
	}
	for line := range strings.Lines(d.Input) {
		if err := g.play(line); err != nil {
			d.Fatalf(t, "%q: %v", line, err)
		}
	}
	return out.String() + []string{"NO ANSWER", "agreement", "DISAGREEMENT"}[min(len(answers), 2)]
}

func (g *group) play(line string) error {
	words := strings.Fields(line)
	var sides [2][]int
	side := 0
	for _, word := range words[1:] {
		if number, err := strconv.Atoi(word); err == nil {
			sides[side] = append(sides[side], number)
		} else {
			side = 1
		}
	}
	left, right := sides[0], sides[1]
	switch words[0] {
	case "propose":
		g.propose(left[0], 0, int64(left[1]))
	case "deliver", "repeat":
		return g.carry(left, right, words[0] == "repeat")
	case "round":
		if err := g.carry(left, right, false); err != nil {
			return err
		}
		return g.carry(right, left, false)
	case "lose":
		g.inFlight = slices.DeleteFunc(g.inFlight, func(m consensus.Message) bool { return int(m.From) == left[0] && int(m.To) == right[0] })
	case "drop":
		g.inFlight = nil
	case "drain":
		g.drain()
	case "timeout":
		g.timeout(left[0], right[0])
	case "restart":
		return g.restart(left[0])
	default:
		return fmt.Errorf("unknown command")
	}
	return nil
}

func (g *group) carry(senders, receivers []int, keep bool) error {
	for _, from := range senders {
		for _, to := range receivers {
			onLink := func(m consensus.Message) bool { return int(m.From) == from && int(m.To) == to }
			batch := slices.DeleteFunc(slices.Clone(g.inFlight), func(m consensus.Message) bool { return !onLink(m) })
			if len(batch) == 0 {
				return fmt.Errorf("p%d has sent p%d nothing", from, to)
			}
			if !keep {
				g.inFlight = slices.DeleteFunc(g.inFlight, onLink)
			}
			for _, m := range batch {
				g.deliver(m)
			}
		}
	}
	return nil
}
