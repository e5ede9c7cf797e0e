package story

import (
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/reports/internal/words"
)

// tellWaits tells of the start and the end of each wait of a fault.
func tellWaits(e nemesis.Evidence) (lines []Line) {
	for _, wait := range []*nemesis.Wait{e.When, e.Until} {
		if wait == nil {
			continue
		}
		fault, event := words.Shorten(string(e.Fault), maxValue), words.Shorten(wait.Event, maxValue)
		who, without := "The fault "+fault, "is left out"
		if wait == e.Until {
			who, without = "The end of the fault "+fault, "ends without it"
		}
		outcome := "The event " + event + " happens at " + words.Shorten(wait.Node, maxValue) + "."
		if wait.Missed() {
			outcome = "The event " + event + " has not come in time, so the fault " + fault + " " + without + "."
		}
		lines = append(lines,
			Line{at: wait.From.Std(), Class: aside, Text: who + " waits for the event " + event + "."},
			Line{at: wait.To.Std(), Class: aside, Text: outcome})
	}
	return lines
}
