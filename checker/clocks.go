package checker

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/faultline-harness/faultline/checker/internal/linear"
	"github.com/faultline-harness/faultline/checker/internal/models"
)

// nearShare makes two calls a near miss if one ends and the other begins within
// one part in so many of the longer call.
const nearShare = 4

// A nearMiss is two calls of a witness, by index, that would overlap if a clock were off by gap.
type nearMiss struct {
	earlier, later int
	gap            int64
}

// suspectClocks returns a sentence about two calls that would explain a witness by overlapping, or "".
func (l *linearizability) suspectClocks(ctx context.Context, ops []models.Op, witness *Witness) string {
	if len(ops) > maxPictured {
		return ""
	}
	misses := nearMisses(witness.Ops)
	for _, miss := range misses[:min(len(misses), maxSuspects)] {
		if !linear.SoonAccepts(ctx, l.model, overlapping(ops, miss), l.freeMemory()/2) {
			continue
		}
		earlier, later := witness.nameOf(witness.Ops[miss.earlier]), witness.nameOf(witness.Ops[miss.later])
		if miss.gap <= 0 {
			return fmt.Sprintf(". But by the clock %s had not ended when %s began, which would explain these calls; "+
				"if the times are right and the lines are not, give --order time", earlier, later)
		}
		return fmt.Sprintf(". But %s ended only %d ns before %s began, and an overlap would explain these calls; "+
			"if the clients did not share one clock, suspect their clocks", earlier, miss.gap, later)
	}
	return ""
}

// nearMisses returns those between different processes, the nearest first.
func nearMisses(ops []Op) (misses []nearMiss) {
	for i, a := range ops {
		for j, b := range ops {
			if a.Unknown || a.Process == b.Process || b.Event < a.EndEvent {
				continue
			}
			longer, gap := max(a.EndTime-a.Time, b.EndTime-b.Time), b.Time-a.EndTime
			if longer > 0 && max(gap, -gap) <= longer/nearShare {
				misses = append(misses, nearMiss{i, j, gap})
			}
		}
	}
	slices.SortStableFunc(misses, func(x, y nearMiss) int { return cmp.Compare(x.gap, y.gap) })
	return misses
}

// overlapping returns a copy of ops in which the earlier call ends just after the later has begun.
func overlapping(ops []models.Op, miss nearMiss) []models.Op {
	ops = slices.Clone(ops)
	from, to := ops[miss.earlier].Return, ops[miss.later].Call
	for i := range ops {
		for _, position := range []*int32{&ops[i].Call, &ops[i].Return} {
			if from < *position && *position <= to {
				*position--
			}
		}
	}
	ops[miss.earlier].Return = to
	return ops
}
