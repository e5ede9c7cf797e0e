package links

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/plan"
)

// A Proof is what a probe found out about every link.
type Proof struct {
	// Problems has a sentence for each link that did not behave as asked.
	Problems []string
	// Unconfirmed has one for each link that was neither proved nor failed: the
	// machine was too slow, or a doubt arose and the link had changed since.
	Unconfirmed []string

	pairs    []pair
	outcomes map[pair]outcome
}

func newProof(pairs []pair, outcomes map[pair]outcome) Proof {
	proof := Proof{pairs: pairs, outcomes: outcomes}
	for _, pair := range pairs {
		outcome := outcomes[pair]
		if outcome.grade == fine {
			continue
		}
		sentence := fmt.Sprintf("%v should %s, but %s", pair, asked(outcome.effect), outcome.text)
		if outcome.grade == wrong {
			proof.Problems = append(proof.Problems, sentence)
		} else {
			proof.Unconfirmed = append(proof.Unconfirmed, sentence)
		}
	}
	return proof
}

// OK reports whether no link failed.
func (p Proof) OK() bool { return len(p.Problems) == 0 }

// Describe says in a line what was measured on the given links, or on all if
// there are none. Only their ends matter: the effects are those that were probed.
func (p Proof) Describe(links []plan.Link) string {
	var cut, open tally
	for _, pair := range p.among(links) {
		if outcome := p.outcomes[pair]; outcome.effect.Cut {
			cut.add(outcome)
		} else {
			open.add(outcome)
		}
	}
	var parts []string
	if cut.links > 0 {
		parts = append(parts, fmt.Sprintf("%s: %d of %d packets got through", plural.Count(cut.links, "cut link"), cut.sent-cut.lost, cut.sent))
	}
	if open.links > 0 {
		parts = append(parts, plural.Count(open.links, "open link")+": "+strings.Join(open.measures(), ", "))
	}
	if len(open.untold) > 0 {
		slices.Sort(open.untold)
		parts = append(parts, "too slight for this probe to tell: "+strings.Join(slices.Compact(open.untold), ", "))
	}
	if doubts := cut.unconfirmed + open.unconfirmed; doubts > 0 {
		parts = append(parts, plural.Count(doubts, "link")+" unconfirmed")
	}
	if len(parts) == 0 {
		return "no links"
	}
	return strings.Join(parts, "; ")
}

func (p Proof) among(links []plan.Link) []pair {
	return slices.DeleteFunc(slices.Clone(p.pairs), func(pair pair) bool {
		return len(links) > 0 && !slices.ContainsFunc(links, func(link plan.Link) bool {
			return slices.Contains(link.From, plan.NodeName(pair.from)) && slices.Contains(link.To, plan.NodeName(pair.to))
		})
	})
}

// A tally pools the samples of several links.
type tally struct {
	links, unconfirmed                   int
	sent, lost, twice, arrived, overtook int
	// medians and rates have one entry for each link that showed one.
	medians []time.Duration
	rates   []int64
	untold  []string
}

func (t *tally) add(o outcome) {
	t.links++
	if o.grade != fine && o.grade != wrong {
		t.unconfirmed++
	}
	t.sent, t.lost, t.twice = t.sent+len(o.copies), t.lost+o.lost(), t.twice+o.duplicated()
	t.untold = append(t.untold, untold(o.effect, o.train)...)
	inTurn := o.arrivals
	if reorderShows(o.effect) {
		inTurn = slices.DeleteFunc(slices.Clone(inTurn), o.overtook)
	}
	t.arrived, t.overtook = t.arrived+len(o.arrivals), t.overtook+len(o.arrivals)-len(inTurn)
	if len(inTurn) == 0 {
		return
	}
	t.medians = append(t.medians, sorted(inTurn, arrival.most)[len(inTurn)/2])
	if span := inTurn[len(inTurn)-1].seen - inTurn[0].seen; rateShows(o.effect) && span > 0 {
		expected := time.Duration(len(inTurn)-1) * packetTime(o.effect, o.train)
		t.rates = append(t.rates, int64(float64(o.effect.Rate)*float64(expected)/float64(span)))
	}
}

func (t *tally) measures() []string {
	measures := []string{fmt.Sprintf("%d of %d packets lost", t.lost, t.sent)}
	if t.lost > 0 {
		measures[0] += " (" + percent(float64(t.lost)/float64(t.sent)) + ")"
	}
	if t.twice > 0 {
		measures = append(measures, percent(float64(t.twice)/float64(t.sent))+" duplicated")
	}
	if t.overtook > 0 {
		measures = append(measures, percent(float64(t.overtook)/float64(t.arrived))+" reordered")
	}
	if len(t.medians) > 0 {
		measures = append(measures, "median delay "+between(t.medians, brief))
	}
	if len(t.rates) > 0 {
		measures = append(measures, "rate "+between(t.rates, bitRate))
	}
	return measures
}

// asked completes the phrase "the link should".
func asked(e plan.Effect) string {
	var parts []string
	add := func(applies bool, text string) {
		if applies {
			parts = append(parts, text)
		}
	}
	add(e.Delay > 0, "delay "+e.Delay.String())
	add(e.Jitter > 0, "jitter "+e.Jitter.String())
	add(e.Loss > 0, "loss "+percent(e.Loss))
	add(e.Duplicate > 0, "duplication "+percent(e.Duplicate))
	add(e.Reorder > 0, "reordering "+percent(e.Reorder))
	add(e.Rate > 0, "rate "+bitRate(e.Rate))
	switch {
	case e.Cut:
		return "be cut"
	case len(parts) == 0:
		return "be free of faults"
	}
	return "have " + strings.Join(parts, " and ")
}

func between[T ~int64](values []T, word func(T) string) string {
	low, high := word(slices.Min(values)), word(slices.Max(values))
	if low == high {
		return low
	}
	return low + " to " + high
}

func brief(d time.Duration) string { return fmt.Sprintf("%.1fms", d.Seconds()*1e3) }
func percent(share float64) string { return fmt.Sprintf("%.3g%%", 100*share) }
func bitRate(rate int64) string    { return fmt.Sprintf("%.3g Mbit/s", float64(rate)/1e6) }
