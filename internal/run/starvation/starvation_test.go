package starvation

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestTimeIsFairUnlessSomebodyLostTooMuchOfIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		began := time.Now()
		m := Watch(ctx, func() Counters {
			// n1 waits a third of the time, as on any busy machine. n2 is capped from 4 s to 7 s.
			now := time.Since(began)
			capped := min(max(now-4*time.Second, 0), 3*time.Second)
			return Counters{{"n1", Queued}: time.Hour + now/3, {"n2", Throttled}: capped * 9 / 10}
		})
		time.Sleep(10500 * time.Millisecond)
		want := Report{Fair: 7 * time.Second, Starved: 3 * time.Second, Why: "n2 was held back by a CPU limit 90% of the time"}
		if got := m.Since(began); got != want {
			t.Errorf("got %+v", got)
		}
		if got := m.Since(began.Add(7500 * time.Millisecond)); got != (Report{Fair: 2500 * time.Millisecond}) {
			t.Errorf("after the cap: %+v", got)
		}
	})
}
