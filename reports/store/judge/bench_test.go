package judge

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/testkit/synthetic"
)

func BenchmarkFile(b *testing.B) {
	for name, options := range map[string]synthetic.Options{
		"many-keys":       {Model: "consensus", OpsPerKey: 3},
		"one-stale-key":   {Model: "cas-register", Stale: true},
		"stale-consensus": {Model: "consensus", Stale: true},
	} {
		b.Run(name, func(b *testing.B) {
			options.Ops, options.Clients, options.Unknown = 200_000, 50, 0.05
			path := filepath.Join(b.TempDir(), "history.jsonl")
			if err := history.Write(path, slices.Collect(synthetic.Events(options))); err != nil {
				b.Fatal(err)
			}
			for b.Loop() {
				if _, err := File(b.Context(), path, checker.Options{}); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(2*options.Ops*b.N)/b.Elapsed().Seconds(), "events/s")
		})
	}
}

func BenchmarkEvents(b *testing.B) {
	events := slices.Collect(synthetic.Events(synthetic.Options{Model: "consensus", Ops: 30, Clients: 3, OpsPerKey: 3}))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Events(b.Context(), events, checker.Options{}); err != nil {
			b.Fatal(err)
		}
	}
}
