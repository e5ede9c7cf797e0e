package checker

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
)

// script makes events from words such as "3:ok:n1": seconds, what, and where.
// The bound is 10 s, and the node that can be excused is n2.
func script(t *testing.T, words string) (events []history.Event) {
	for word := range strings.FieldsSeq(words) {
		var seconds, node int
		var what string
		if n, _ := fmt.Sscanf(strings.ReplaceAll(word, ":", " "), "%d %s n%d", &seconds, &what, &node); n < 2 {
			t.Fatalf("bad word %q", word)
		}
		event := history.Event{
			Time: time.Duration(seconds) * time.Second, Process: history.Process(node), Node: fmt.Sprint("n", node),
			F: "cas", Key: history.Int(1), Value: history.List(history.Value{}, history.Value{}), Error: what,
		}
		event.Type = map[string]history.Type{
			"ask": history.Invoke, "ok": history.OK, "refused": history.Fail, "mismatch": history.Fail, "timeout": history.Info,
		}[what]
		if node == 0 {
			event = history.Event{Time: event.Time, Process: history.Nemesis, Type: history.Info, F: what, Value: history.Int(10e9)}
		}
		if event.Is(history.Slow) {
			event.Value = history.Text("starved")
		}
		if event.Is(history.Refuses) || event.Is(history.Silent) {
			event.Value = history.Text("n2")
		}
		if event.Is(history.Excused) {
			event.Value = history.List(history.Text("n2"))
		}
		events = append(events, event)
	}
	return events
}

func TestTermination(t *testing.T) {
	for words, want := range map[string]Verdict{
		"0:ask:n1 1:timeout:n1 20:end":                                                 "",
		"0:ask:n1 1:ok:n1 2:healed 3:end":                                              Pass,
		"0:ask:n1 1:timeout:n1 2:healed 3:end":                                         Inconclusive,
		"0:healed 1:ask:n1 2:timeout:n1 3:ask:n1 4:ok:n1 20:end":                       Pass,
		"0:healed 1:ask:n1 2:mismatch:n1 20:end":                                       Pass,
		"0:healed 1:ask:n1 30:timeout:n1 30:slow 30:end":                               Inconclusive,
		"0:healed 0:excused 1:ask:n1 1:ask:n2 2:ok:n1 30:timeout:n2 30:end":            Pass,
		"0:healed 0:excused 1:ask:n2 30:timeout:n2 30:end":                             Inconclusive,
		"0:healed 0:excused 1:ask:n1 1:ask:n2 2:ok:n2 30:timeout:n1 30:end":            Violation,
		"0:slow 0:healed 1:ask:n1 30:timeout:n1 30:end":                                Violation,
		"0:healed 1:ask:n1 2:ok:n1":                                                    Inconclusive,
		"0:healed 1:ask:n1 30:timeout:n1":                                              Inconclusive,
		"0:healed 5:ask:n1 14:timeout:n1 14:end":                                       Inconclusive,
		"0:healed 1:ask:n1 11:end":                                                     Violation,
		"0:healed 1:ask:n1 2:refused:n1 9:ask:n1 11:refused:n1 11:end":                 Violation,
		"0:healed 1:ask:n1 1:ask:n2 2:ok:n2 11:timeout:n1 11:end":                      Violation,
		"0:healed 1:ask:n1 2:ok:n1 8:ask:n1 12:timeout:n1 12:end":                      Inconclusive,
		"0:healed 1:ask:n1 2:ok:n1 3:ask:n1 13:timeout:n1 13:end":                      Violation,
		"0:ask:n2 1:healed 2:ask:n1 3:ok:n1 4:timeout:n2 5:ask:n2 6:ok:n2 20:end":      Pass,
		"0:healed 1:ask:n1 11:timeout:n1 11:end 12:ask:n1 13:ok:n1 14:healed 15:end":   Violation,
		"0:healed 1:ask:n2 2:refused:n2 3:refuses 3:ask:n1 4:ok:n1 20:end":             Pass,
		"0:healed 1:ask:n2 11:timeout:n2 11:silent 11:ask:n1 12:ok:n1 20:end":          Inconclusive,
		"0:healed 1:changing 1:ask:n1 1:ask:n2 2:refused:n1 2:ok:n2 2:changed 20:end":  Pass,
		"0:healed 1:changing 1:ask:n1 2:refused:n1 11:end":                             Violation,
		"0:healed 1:changing 1:ask:n1 2:mismatch:n1 11:end":                            Violation,
		"0:healed 1:changing 1:ask:n1 2:refused:n1 5:end":                              Inconclusive,
		"0:healed 1:changing 1:ask:n1 2:refused:n1 11:slow 11:end":                     Inconclusive,
		"0:healed 0:excused 1:changing 1:ask:n1 2:refused:n1 11:end":                   Inconclusive,
		"0:healed 1:changing 1:ask:n2 2:ok:n2 2:changed 3:ask:n1 13:timeout:n1 13:end": Violation,
	} {
		checks := judgeEvents(t.Context(), t, slices.Values(script(t, words)), Options{Properties: []Property{Termination()}}).Checks
		got := append(checks, Check{})[1]
		if got.Verdict != want {
			t.Errorf("%s: got %+v, want %q", words, got, want)
		}
		if want == Violation && (got.Witness.Key != history.Int(1) || got.Witness.Ops[0].Node != "n1" || got.Witness.Ops[0].Line == 0) {
			t.Errorf("%s: witness %+v", words, got.Witness)
		}
	}
}
