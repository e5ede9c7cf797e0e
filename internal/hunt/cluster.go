package hunt

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

const (
	// mostCalls and mostPlanned bound a cluster's history and its plan.
	mostCalls   = 500_000
	mostPlanned = 2000
)

// A cluster guides one run of a hunt.
type cluster struct {
	watch
	*setting
	hunt *Hunt
	// tally takes what it covers.
	tally *tally
	// onBegin may be nil.
	onBegin func()
	random  *rand.Rand
	status  atomic.Pointer[string]

	started time.Time
	// began and ended bound its episodes. They are zero if the system never served.
	began, ended time.Time
	// episode is the one that has run last. It was chosen at chosen.
	episode nemesis.Episode
	chosen  time.Time
	// episodes and planned count those and their steps.
	episodes, planned int
	// suspects are the checks for which it was ended.
	suspects []checker.Check
}

var _ run.Guide = (*cluster)(nil)

func (c *cluster) MostClients() int { return c.clients }

func (c *cluster) Begin(faults []plan.Fault) {
	c.began = time.Now()
	c.hunt.startUp = c.began.Sub(c.started)
	if c.onBegin != nil {
		c.onBegin()
	}
	for _, fault := range c.drawing.Faults {
		if !slices.Contains(faults, fault) {
			c.tally.leaveOut(fault, "it cannot work here")
		}
	}
	c.drawing.Faults = faults
}

func (c *cluster) Status() string {
	left := max(time.Until(c.hunt.deadline), 0).Round(time.Second)
	if status := c.status.Load(); status != nil {
		return fmt.Sprintf("%v left; %s", left, *status)
	}
	return fmt.Sprintf("%v left", left)
}

func (c *cluster) Next(look run.Look) (nemesis.Episode, bool) {
	c.learn(look)
	why, form := c.whyEnd(look), ""
	// Only the last calls read every key, so those are made under a damaged leader.
	if why != "" && look.Trouble == "" && len(c.suspects) == 0 && c.episode.Form != nemesis.DamagedLeader &&
		slices.Contains(nemesis.Forms(c.drawing), nemesis.DamagedLeader) {
		why, form = "", nemesis.DamagedLeader
	}
	if why != "" {
		c.hunt.display.Say(fmt.Sprintf("cluster %d ends after %s: %s", c.number, plural.Count(c.episodes, "episode"), why))
		c.ended = time.Now()
		return nemesis.Episode{}, false
	}
	c.episode, c.chosen = c.choose(form), time.Now()
	c.episodes++
	c.planned += len(c.episode.Steps)
	c.status.Store(new(fmt.Sprintf("cluster %d, episode %d (%s), %d calls", c.number, c.episodes, c.episode.Form, look.Calls)))
	return c.episode, true
}

// learn takes in what the last episode showed, or else the start.
func (c *cluster) learn(look run.Look) {
	signs := c.endEpisode(look)
	fresh := c.hunt.corpus.Note(signs)
	c.tally.addSigns(signs)
	if c.episodes == 0 {
		return
	}
	c.tally.addEpisode(c.episode, look.Evidence, fresh)
	c.tally.turns.charge(c.episode.Form, time.Since(c.chosen), c.drawing.Hold)
	for _, evidence := range look.Evidence {
		c.tally.fileEvents = slices.Compact(slices.Sorted(slices.Values(slices.Concat(c.tally.fileEvents, evidence.Files.Seen))))
	}
}

// whyEnd returns "" if the cluster is to have another episode.
func (c *cluster) whyEnd(look run.Look) string {
	h := c.hunt
	c.suspects = slices.DeleteFunc(look.Suspects, func(check checker.Check) bool { return h.cleared[c.suspicion(check)] })
	age, left := time.Since(c.began), time.Until(h.deadline)
	switch {
	case len(c.suspects) > 0:
		return "the check " + c.suspects[0].Name + " fails on the history so far"
	case look.Trouble != "":
		return look.Trouble
	case left <= h.windDown && c.episodes > 0:
		return "the budget is used up"
	case look.Calls >= int64(min(mostCalls, c.mostCalls)) || c.planned >= mostPlanned:
		return "its history is long enough"
	case age < c.span || c.episodes == 0:
		return ""
	case h.request.Duration > 0:
		return "it has had its --duration"
	case left < h.worthStarting():
		return ""
	}
	return "other settings are to have a turn"
}

// suspicion names a check of this cluster's workload.
func (c *cluster) suspicion(check checker.Check) string {
	return c.plan.Workload.Name + " " + check.Name
}

// choose returns the next episode, of the given form if that is not "". With no faults, it has no steps.
func (c *cluster) choose(form string) nemesis.Episode {
	h, options := c.hunt, c.drawing
	options.Seed, options.FileEvents = c.random.Int64(), c.tally.fileEvents
	if form != "" {
		return nemesis.DrawEpisode(options, form)
	}
	forms := nemesis.Forms(options)
	if len(forms) == 0 {
		return nemesis.Episode{Form: "calm"}
	}
	untried := slices.DeleteFunc(slices.Clone(forms), func(form string) bool {
		return !slices.Contains(options.Faults, plan.Fault(form)) || !c.tally.needsTurn(plan.Fault(form))
	})
	if len(untried) > 0 && h.request.Faults != "" {
		return nemesis.DrawEpisode(options, untried[c.random.IntN(len(untried))])
	}
	return nemesis.DrawEpisode(options, c.tally.turns.next(c.random, forms, nemesis.Weights(options), options.Hold))
}
