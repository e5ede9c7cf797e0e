package workloads

import (
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
)

// serve has a node answer a call ten times a second, for some seconds of a run.
func serve(m *Meter, from, until int, node, f string, key func(tick int) int) {
	for tick := 10 * from; tick <= 10*until; tick++ {
		event := history.Event{Type: history.Invoke, Node: node, F: f, Key: history.Int(int64(key(tick)))}
		m.Observe(time.Duration(tick)*time.Second/10, &event)
		event.Type = history.OK
		m.Observe(time.Duration(tick)*time.Second/10, &event)
	}
}

func fresh(tick int) int { return tick + 1 }
func old(int) int        { return 1 }

func TestAnswersThatOneNodeCanGiveAloneAreNoService(t *testing.T) {
	for change, alone := range map[string]string{"write": "read", "propose": "propose"} {
		m := new(Meter)
		serve(m, 0, 8, "n1", change, fresh)
		serve(m, 8, 34, "n2", alone, old)
		serve(m, 34, 38, "n1", change, fresh)
		if m.Last() != 38*time.Second || m.LastAt("n2") != 0 {
			t.Errorf("%s: last served at %v, and n2 at %v", change, m.Last(), m.LastAt("n2"))
		}
		want := "30% of 40s; the longest gap was 26s, from 8s"
		if got := m.Conclude(40 * time.Second).String(); got != want {
			t.Errorf("%s: %s", change, got)
		}
	}
}

func TestReadsCountWhereNothingElseIsAsked(t *testing.T) {
	m := new(Meter)
	serve(m, 0, 5, "n1", "read", old)
	if got := m.Conclude(5 * time.Second).String(); got != "100% of 5s, with no gap" {
		t.Error(got)
	}
}
