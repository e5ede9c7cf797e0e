package tally

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/faultline-harness/faultline/history"
)

func TestQuantilesAreCloseToThoseOfSorting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		latencies := rapid.SliceOfN(rapid.Int64Range(0, int64(time.Hour)), 1, 300).Draw(t, "latencies")
		var h Histogram
		for _, latency := range latencies {
			h.add(time.Duration(latency))
		}
		slices.Sort(latencies)
		for _, share := range []float64{0.5, 0.99, 1} {
			want := float64(latencies[int(math.Ceil(share*float64(len(latencies))))-1])
			if got := float64(h.Quantile(share)); math.Abs(got-want) > want/32 {
				t.Fatalf("quantile %v is %v, want %v", share, got, want)
			}
		}
	})
}

func TestWideningKeepsEveryCallInItsPlace(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		positions := rapid.SliceOfN(rapid.Int64Min(0), 1, 20).Draw(t, "positions")
		series := Series{Width: 1}
		for _, position := range positions {
			series.reach(position).add(history.OK, 1)
		}
		want := make([]int, len(series.Buckets))
		for _, position := range positions {
			want[position/series.Width]++
		}
		for i, got := range series.Buckets {
			latencies := 0
			if got.Latency.counts != nil {
				latencies = int(got.Latency.counts.TotalCount())
			}
			if got.OK != want[i] || latencies != want[i] || i >= maxBuckets {
				t.Fatalf("bucket %d has %d calls and %d latencies, want %d", i, got.OK, latencies, want[i])
			}
		}
	})
}

func TestDigestIsBoundedAndCountsEverything(t *testing.T) {
	const calls = 5000
	d := New(func(history.Event) bool { return true })
	for i := range calls {
		event := history.Event{Time: time.Duration(i) * time.Second, Process: history.Process(i), Type: history.Invoke, F: fmt.Sprint("f", i), Node: "n1"}
		d.Add(event)
		event.Type, event.Error = history.Fail, fmt.Sprintf("port %d", i)
		if i%2 == 1 {
			event.Error = string(rune(0x4e00 + i))
		}
		d.Add(event)
		d.Add(history.Event{Process: history.Nemesis, Type: history.Info, F: "kill"})
	}
	d.Add(history.Event{Process: calls, Type: history.Invoke, F: "f0", Node: "n1"})
	d.Finish()

	if node := d.ByNode["n1"]; node.Fail != calls || node.Info != 1 {
		t.Errorf("n1 has %d failed and %d unknown calls, want %d and 1", node.Fail, node.Info, calls)
	}
	if got := d.ByOperation[Other].Fail; got != calls-maxGroups {
		t.Errorf("%d calls are among the others, want %d", got, calls-maxGroups)
	}
	if len(d.Calls) != maxCalls || d.MoreCalls != calls+1-maxCalls || len(d.Nemesis) != maxNemesis {
		t.Errorf("kept %d calls, counted %d more, and kept %d events of the nemesis", len(d.Calls), d.MoreCalls, len(d.Nemesis))
	}
	kinds := d.CommonErrors()
	if len(kinds) != maxErrors+1 || kinds[0].Text != "port 0" || kinds[0].Count != calls/2 || kinds[1].Text != Other {
		t.Errorf("got %d kinds of error, the first %+v and %+v", len(kinds), kinds[0], kinds[1])
	}
}
