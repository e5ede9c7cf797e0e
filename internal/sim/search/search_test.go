package search_test

import (
	"testing"

	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/sim/search"
)

func BenchmarkSearch(b *testing.B) {
	base, _, _ := setup.Prepare(setup.Request{Faults: "all", Seed: new(int64(1))})
	found, _ := search.Run(b.Context(), base, search.Options{Plans: 4000})
	b.Log(found.Stats)
}
