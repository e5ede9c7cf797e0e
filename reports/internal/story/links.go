package story

import (
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/internal/words"
)

// A network that takes more sentences than this is summed up instead. In a script
// every link may matter; under a workload, the links were drawn at random.
const (
	maxSentences       = 4
	maxScriptSentences = 24
)

// A reach lists, for each node, the nodes to which its links have some effect.
type reach [][]int

// Links tells what the given links do to a network of n nodes. It works from
// their sum, so the words do not depend on how a plan happens to spell it.
func Links(n int, links []plan.Link) string { return tellLinks(n, links, maxSentences) }

func tellLinks(n int, links []plan.Link, limit int) string {
	matrix := plan.Compose(n, links...)
	var effects []plan.Effect
	for _, row := range matrix {
		for _, effect := range row {
			if effect != (plan.Effect{}) && !slices.Contains(effects, effect) {
				effects = append(effects, effect)
			}
		}
	}
	var sentences []string
	for _, effect := range effects {
		sentences = append(sentences, effectSentences(matrix, effect)...)
	}
	switch {
	case len(sentences) == 0:
		return "No link changes."
	case len(sentences) > limit:
		return sumUp(matrix)
	}
	return strings.Join(sentences, "\n")
}

func sumUp(matrix plan.Matrix) string {
	var cut, unreliable, limited int
	var delays []plan.Duration
	for _, effect := range slices.Concat(matrix...) {
		if effect.Cut {
			cut++
		}
		if effect.Delay > 0 || effect.Jitter > 0 {
			delays = append(delays, effect.Delay)
		}
		if effect.Loss > 0 || effect.Duplicate > 0 || effect.Reorder > 0 {
			unreliable++
		}
		if effect.Rate > 0 {
			limited++
		}
	}
	var parts []string
	total := len(matrix) * (len(matrix) - 1)
	add := func(count int, state string) {
		if count == total {
			parts = append(parts, "all are "+state)
		} else if count > 0 {
			parts = append(parts, words.Count(count)+verb(count, " is ", " are ")+state)
		}
	}
	add(cut, "cut")
	if len(delays) > 0 {
		ends := slices.Compact([]string{words.Span(slices.Min(delays).Std()), words.Span(slices.Max(delays).Std())})
		add(len(delays), "delayed by "+strings.Join(ends, " to "))
	}
	add(unreliable, "made to lose, duplicate or reorder packets")
	add(limited, "limited in rate")
	return "Of the " + words.Count(total) + " one-way links, " + plural.List(parts) + "."
}

func effectSentences(matrix plan.Matrix, effect plan.Effect) []string {
	n := len(matrix)
	twoWay, oneWay, pairs := make(reach, n), make(reach, n), 0
	for from := range n {
		for to := range n {
			switch {
			case matrix[from][to] != effect:
			case matrix[to][from] == effect:
				twoWay[from] = append(twoWay[from], to)
				pairs++
			default:
				oneWay[from] = append(oneWay[from], to)
			}
		}
	}
	if pairs == n*(n-1) {
		return []string{"Packets between any two nodes are " + fate(effect) + "."}
	}
	var sentences []string
	for from, to := twoWay.takeBlock(); len(from) > 0; from, to = twoWay.takeBlock() {
		twoWay.remove(to, from)
		if effect.Cut {
			sentences = append(sentences, names(from)+verb(len(from), " is", " are")+" cut off from "+names(to)+".")
		} else {
			sentences = append(sentences, "Packets from "+names(from)+" to "+names(to)+", and back, are "+fate(effect)+".")
		}
	}
	for from, to := oneWay.takeBlock(); len(from) > 0; from, to = oneWay.takeBlock() {
		sentences = append(sentences, "Packets from "+names(from)+" to "+names(to)+" are "+fate(effect)+".")
	}
	return sentences
}

// takeBlock removes and returns the most links that one sentence can tell: those
// from some nodes to all that one of them reaches.
func (r reach) takeBlock() (from, to []int) {
	for _, targets := range r {
		var sources []int
		for node, reached := range r {
			if !slices.ContainsFunc(targets, func(target int) bool { return !slices.Contains(reached, target) }) {
				sources = append(sources, node)
			}
		}
		size, best := len(sources)*len(targets), len(from)*len(to)
		if size > best || size == best && len(sources) < len(from) {
			from, to = sources, slices.Clone(targets)
		}
	}
	r.remove(from, to)
	return from, to
}

func (r reach) remove(from, to []int) {
	for _, node := range from {
		r[node] = slices.DeleteFunc(r[node], func(target int) bool { return slices.Contains(to, target) })
	}
}

func fate(effect plan.Effect) string {
	if effect.Cut {
		return "dropped"
	}
	var parts []string
	if effect.Delay > 0 || effect.Jitter > 0 {
		delay := "delayed by " + words.Span(effect.Delay.Std())
		if effect.Jitter > 0 {
			delay += " ± " + words.Span(effect.Jitter.Std())
		}
		parts = append(parts, delay)
	}
	chance := func(what string, share float64) {
		if share > 0 {
			parts = append(parts, what+" "+words.Digits(100*share)+"% of the time")
		}
	}
	chance("lost", effect.Loss)
	chance("duplicated", effect.Duplicate)
	chance("reordered", effect.Reorder)
	if effect.Rate > 0 {
		parts = append(parts, "limited to "+words.Digits(float64(effect.Rate)/1e6)+" Mbit/s")
	}
	return plural.List(parts)
}

func names(nodes []int) string {
	list := make([]string, len(nodes))
	for i, node := range nodes {
		list[i] = plan.NodeName(node)
	}
	return plural.List(list)
}

func verb(subjects int, singular, plural string) string {
	if subjects == 1 {
		return singular
	}
	return plural
}
