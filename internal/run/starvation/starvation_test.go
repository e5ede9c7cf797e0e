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

func TestNodesThatKeepOneAnotherWaitingHaveHadTheirProcessorTime(t *testing.T) {
	const s = time.Second
	for name, test := range map[string]struct {
		used Counters
		want float64
	}{
		"two spin":           {Counters{{"n1", Ran}: s * 3 / 4, {"n1", Queued}: s, {"n2", Ran}: s / 2, {"the harness", Queued}: s}, 0.75},
		"one has both cores": {Counters{{"n1", Ran}: 2 * s, {"n2", Queued}: s}, 1},
		"none gets far":      {Counters{{"n1", Ran}: s / 10, {"n1", Queued}: s}, 0},
		"one is capped":      {Counters{{"n1", Ran}: s, {"n1", Queued}: 9 * s, {"n2", Throttled}: s / 5}, 0},
		"we are held up":     {Counters{{"n1", Ran}: s, {"the harness", late}: s}, 0},
	} {
		before := Counters{}
		for counter := range test.used {
			before[counter] = 0
		}
		if why, fair := weigh(before, test.used, s); why == "" || fair != test.want {
			t.Errorf("%s: %v of the window counts, since %q; want %v", name, fair, why, test.want)
		}
	}
}
