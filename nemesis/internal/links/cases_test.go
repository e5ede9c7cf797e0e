package links

import (
	"math/rand/v2"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

const ms = plan.Duration(time.Millisecond)

// cases pairs effects that differ in one part, each at the weakest that the
// nemesis draws.
var cases = []struct {
	name          string
	with, without plan.Effect
	// hiddenWhenLeft says that the part, if it stays, looks like a queue.
	hiddenWhenLeft bool
}{
	{name: "cut", with: plan.Effect{Cut: true}},
	{name: "cut over delay", with: plan.Effect{Cut: true}, without: plan.Effect{Delay: 40 * ms}},
	{name: "delay", with: plan.Effect{Delay: 5 * ms}},
	{name: "more delay", with: plan.Effect{Delay: 25 * ms}, without: plan.Effect{Delay: 20 * ms}},
	{name: "jitter", with: plan.Effect{Delay: 20 * ms, Jitter: 5 * ms}, without: plan.Effect{Delay: 20 * ms}},
	{name: "loss", with: plan.Effect{Loss: 0.1}},
	{name: "duplication", with: plan.Effect{Duplicate: 0.1}},
	{name: "reordering", with: plan.Effect{Delay: 5 * ms, Reorder: 0.1}, without: plan.Effect{Delay: 5 * ms}},
	{name: "rate", with: plan.Effect{Rate: 8e6}},
	{name: "lower rate", with: plan.Effect{Rate: 5e5}, without: plan.Effect{Rate: 8e6}},
	{name: "loss among others", with: composed, without: plan.Effect{Delay: 20 * ms, Rate: 5e5}},
	{name: "rate among others", with: composed, without: plan.Effect{Delay: 20 * ms, Loss: 0.1}},
	{name: "delay among others", with: composed, without: plan.Effect{Loss: 0.1, Rate: 5e5}, hiddenWhenLeft: true},
}

var composed = plan.Effect{Delay: 20 * ms, Loss: 0.1, Rate: 5e5}

// drawEffect mixes parts more freely than the nemesis does.
func drawEffect(random *rand.Rand) (e plan.Effect) {
	sometimes := func(chance, low, high float64) float64 {
		if random.Float64() >= chance {
			return 0
		}
		return low + (high-low)*random.Float64()
	}
	e.Cut = random.IntN(6) == 0
	e.Delay = plan.Duration(sometimes(0.7, 5e6, 80e6))
	e.Jitter = plan.Duration(sometimes(0.4, 0, 1.2) * float64(e.Delay))
	e.Loss, e.Duplicate, e.Reorder = sometimes(0.2, 0.1, 0.4), sometimes(0.2, 0.1, 0.4), sometimes(0.2, 0.1, 0.4)
	e.Rate = int64(sometimes(0.2, 5e5, 8e6))
	return e
}
