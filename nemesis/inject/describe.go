package inject

import (
	"fmt"
	"strings"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// asked puts what a step asks for into words.
func asked(kind *nemesis.Kind, step plan.Step) string {
	text := describeFault(kind, step)
	if step.When != nil {
		text += "; on the event " + nemesis.DescribeAwait(step.When)
	}
	if step.Until != nil {
		text += "; until the event " + nemesis.DescribeAwait(step.Until)
	}
	return text
}

func describeFault(kind *nemesis.Kind, step plan.Step) string {
	if !kind.OnLinks {
		text := kind.Verb + " " + strings.Join(step.Nodes, ", ")
		if kind.Details != nil {
			text += ": " + kind.Details(step)
		}
		return text
	}
	parts := make([]string, len(step.Links))
	for i, link := range step.Links {
		parts[i] = strings.Join(link.From, ",") + "→" + strings.Join(link.To, ",") + " " + describeEffect(link.Effect)
	}
	return strings.Join(parts, "; ")
}

func describeEffect(e plan.Effect) string {
	if e.Cut {
		return "cut"
	}
	var words []string
	add := func(holds bool, word string) {
		if holds {
			words = append(words, word)
		}
	}
	add(e.Delay > 0, e.Delay.String())
	add(e.Jitter > 0, "±"+e.Jitter.String())
	add(e.Loss > 0, fmt.Sprintf("%.3g%% lost", 100*e.Loss))
	add(e.Duplicate > 0, fmt.Sprintf("%.3g%% duplicated", 100*e.Duplicate))
	add(e.Reorder > 0, fmt.Sprintf("%.3g%% reordered", 100*e.Reorder))
	add(e.Rate > 0, fmt.Sprintf("%.3g Mbit/s", float64(e.Rate)/1e6))
	return strings.Join(words, " ")
}
