package extend

import (
	"math/rand/v2"

	"github.com/anishathalye/porcupine"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// take hands out the next ticket of a key: 1, 2, 3 and so on.
const take = "take"

// Tickets takes tickets, and reads the last one that was taken.
var Tickets = &faultline.Workload{
	Name: "tickets",
	Next: func(random *rand.Rand, _ int64) workloads.Op {
		if random.IntN(3) == 0 {
			return workloads.Op{F: workloads.Read}
		}
		return workloads.Op{F: take}
	},
	Look: workloads.Op{F: workloads.Read},
	Model: porcupine.Model{
		Init: func() any { return int64(0) },
		Step: func(state, input, output any) (bool, any) {
			call, last := input.(checker.Op), state.(int64)
			if call.F == take {
				last++
			}
			returned, _ := output.(history.Value).Int()
			return call.Unknown || returned == last, last
		},
	},
}
