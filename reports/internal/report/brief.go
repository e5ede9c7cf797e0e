package report

import (
	"fmt"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/internal/page"
	"github.com/faultline-harness/faultline/reports/internal/story"
	"github.com/faultline-harness/faultline/reports/store"
)

// A Brief is the gist of a run, for a page about many.
type Brief struct {
	Verdict checker.Verdict
	Subject string
	Reasons []checker.Check
	// Story tells the plan if it is short, and otherwise the first witness.
	Story []story.Line
	// Faults names the faults around the witness, unless Story already has them.
	Faults   []string
	Commands []page.Offer
}

// ReadBrief reads the run in dir, which the reader will find at folder, a
// slash-separated path. It reads the history only if the plan is short.
func ReadBrief(dir, folder string) (*Brief, error) {
	r, err := load(dir)
	if err != nil {
		return nil, err
	}
	brief := &Brief{
		Verdict:  r.result.Verdict,
		Subject:  r.subject(),
		Reasons:  r.result.Reasons(),
		Story:    r.story(),
		Commands: r.commands(folder),
	}
	if witnessed := r.result.Witnessed(); brief.Story == nil && len(witnessed) > 0 {
		first, moment := store.Span(witnessed[0].Witness)
		brief.Story = story.Evidence(witnessed[0].Witness, moment != 0)
		for _, fault := range suspects(r.faultRows(), first, moment) {
			brief.Faults = append(brief.Faults,
				fmt.Sprintf("%s at %s, for %s: %s (%s)", fault.Kind, fault.From, fault.For, fault.Asked, fault.Relation))
		}
	}
	return brief, nil
}
