package driver

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

var takesAMoment = clientFunc(func(context.Context) (history.Value, error) {
	time.Sleep(7 * time.Millisecond)
	return history.Int(7), nil
})

func TestAnAmbushAsksOnlyForWhatOthersHaveChanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, events := recorded(t, planOf("register", 6), takesAMoment, takesAMoment, takesAMoment)
		began := time.Now()
		d.Start(t.Context())
		time.Sleep(100 * time.Millisecond)
		end := d.Ambush(t.Context(), []int{0}, false)
		from := time.Since(began)
		time.Sleep(time.Second)
		end()
		time.Sleep(200 * time.Millisecond)
		d.Stop()

		changed, reads, writesAfter := map[history.Value]bool{}, 0, 0
		for _, e := range *events {
			switch during := e.Time > from && e.Time < from+time.Second; {
			case e.Node != "n1":
				changed[e.Key] = changed[e.Key] || e.Type == history.OK && e.F != workloads.Read
			case during && (e.F != workloads.Read || !changed[e.Key]):
				t.Fatalf("the ambush let through %+v", e)
			case during:
				reads++
			case e.Time > from && e.F != workloads.Read:
				writesAfter++
			}
		}
		if reads < 20 || writesAfter == 0 {
			t.Errorf("%d events of reads during the ambush, and %d of writes after it", reads, writesAfter)
		}
	})
}

func TestASilentAmbushLeavesItsNodeAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, events := recorded(t, planOf("register", 6), takesAMoment, takesAMoment, takesAMoment)
		end := d.Ambush(t.Context(), []int{0}, true)
		d.Start(t.Context())
		time.Sleep(time.Second)
		d.Stop()
		end()
		if len(*events) == 0 || slices.ContainsFunc(*events, func(e history.Event) bool { return e.Node == "n1" }) {
			t.Errorf("n1 was called, or no node was, in %d events", len(*events))
		}
	})
}

func TestAnAmbushProposesWhereTheWorkloadDoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, events := recorded(t, planOf("consensus", 6), takesAMoment, takesAMoment, takesAMoment)
		d.Start(t.Context())
		end := d.Ambush(t.Context(), []int{0}, false)
		time.Sleep(time.Second)
		end()
		d.Stop()

		asked := 0
		for _, e := range *events {
			if e.F != workloads.Propose {
				t.Fatalf("a protocol that can only propose got %+v", e)
			}
			if e.Node == "n1" {
				asked++
			}
		}
		if asked < 20 {
			t.Errorf("the node in the ambush has %d events", asked)
		}
	})
}
