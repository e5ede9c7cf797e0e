package listappend

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/faultline-harness/faultline/checker/internal/anomaly"
	"github.com/faultline-harness/faultline/history"
)

// A readSpan says which reads held the element of an append: the first to end, and the last to begin.
type readSpan struct{ first, last stepID }

// findLosses notes the committed appends that a final read lacks, though they were known when it began.
func (a *analysis) findLosses(byKey [][]stepID) {
	if !slices.ContainsFunc(a.txns, func(t txn) bool { return t.Final }) {
		return
	}
	readSpans := a.readSpans()
	var losses []anomaly.Loss
	for _, steps := range byKey {
		var reads []stepID
		for _, missed := range a.missedAppends(steps, readSpans) {
			a.findings.Note(lost, func() anomaly.Finding { return a.explainLoss(missed, readSpans[missed.append]) })
			if reads == nil {
				reads = a.readsByStart(steps)
			}
			losses = append(losses, a.placeLoss(missed, readSpans[missed.append], reads))
		}
	}
	if found := a.findings.Named(lost); found != nil {
		found.Losses = anomaly.SampleLosses(losses)
		found.Detail = fmt.Sprintf("%d of %d committed appends: %s", found.Count, a.committedAppends(), found.Detail)
	}
}

func (a *analysis) committedAppends() (count int) {
	for i := range a.steps {
		if s := &a.steps[i]; s.appends && a.txns[s.txn].committed {
			count++
		}
	}
	return count
}

// readSpans has an entry for each step. That of an append which no read holds is none.
func (a *analysis) readSpans() []readSpan {
	lastReader := slices.Repeat([]stepID{none}, len(a.versions))
	for s := range stepID(len(a.steps)) {
		if read := &a.steps[s]; read.hasResult() {
			lastReader[read.version] = a.laterOf(lastReader[read.version], s)
		}
	}
	readSpans := slices.Repeat([]readSpan{{none, none}}, len(a.steps))
	// A version stands after its parent, so its readers are all known when the parent's turn comes.
	for v, this := range slices.Backward(a.versions) {
		if this.length == 0 {
			continue
		}
		lastReader[this.parent] = a.laterOf(lastReader[this.parent], lastReader[v])
		if w := a.writer[v]; w != none {
			readSpans[w] = readSpan{first: this.reader, last: a.laterOf(readSpans[w].last, lastReader[v])}
		}
	}
	return readSpans
}

// laterOf returns the step whose transaction began later. Either may be none.
func (a *analysis) laterOf(x, y stepID) stepID {
	if x == none || y != none && a.txnOf(y).Begin.Position > a.txnOf(x).Begin.Position {
		return y
	}
	return x
}

// finalReads returns the last read of one key at each node, of those that are marked as
// final. Where no node is named, each process stands for one.
func (a *analysis) finalReads(steps []stepID) (finals []stepID) {
	type place struct {
		node    string
		process history.Process
	}
	taken := map[place]bool{}
	for _, s := range slices.Backward(steps) {
		t := a.txnOf(s)
		if !t.Final || !a.steps[s].hasResult() {
			continue
		}
		at := place{node: t.Node}
		if t.Node == "" && !a.options.Run {
			at.process = t.Process
		}
		if !taken[at] {
			taken[at], finals = true, append(finals, s)
		}
	}
	return finals
}

// A miss is an append, and a final read that should have had its element.
type miss struct{ append, final stepID }

// missedAppends returns the lost appends to one key, each once.
func (a *analysis) missedAppends(steps []stepID, readSpans []readSpan) (misses []miss) {
	var expected []stepID
	for _, s := range steps {
		if a.steps[s].appends && a.txnOf(s).committed {
			expected = append(expected, s)
		}
	}
	for _, final := range a.finalReads(steps) {
		held := map[anomaly.ID]bool{}
		for v := a.steps[final].version; a.versions[v].length > 0; v = a.versions[v].parent {
			held[a.versions[v].last] = true
		}
		expected = slices.DeleteFunc(expected, func(s stepID) bool {
			known, isKnown := a.knownAt(s, readSpans[s])
			missed := isKnown && known.Position < a.txnOf(final).Begin.Position && !held[a.steps[s].element]
			if missed {
				misses = append(misses, miss{s, final})
			}
			return missed
		})
	}
	return misses
}

// knownAt returns when an append was acknowledged or, if it never was, first read.
func (a *analysis) knownAt(s stepID, seen readSpan) (at anomaly.Moment, known bool) {
	switch {
	case a.txnOf(s).Outcome == history.OK:
		return a.txnOf(s).End, true
	case seen.first != none:
		return a.txnOf(seen.first).End, true
	}
	return at, false
}

func (a *analysis) readsByStart(steps []stepID) []stepID {
	reads := slices.DeleteFunc(slices.Clone(steps), func(s stepID) bool { return !a.steps[s].hasResult() })
	slices.SortStableFunc(reads, func(x, y stepID) int { return cmp.Compare(a.txnOf(x).Begin.Position, a.txnOf(y).Begin.Position) })
	return reads
}

// placeLoss says between which two moments an element vanished, given the reads of its key by their start.
func (a *analysis) placeLoss(missed miss, seen readSpan, reads []stepID) anomaly.Loss {
	this, final := &a.steps[missed.append], a.txnOf(missed.final)
	known, _ := a.knownAt(missed.append, seen)
	loss := anomaly.Loss{
		Key: a.keys[this.key].name, Element: a.ids.Value(this.element), Known: known, Present: known, Absent: final.End,
	}
	if seen.last != none {
		switch present := a.txnOf(seen.last).Begin; {
		case present.Position >= final.Begin.Position:
			return loss // another node still has it
		case present.Position > known.Position:
			loss.Present = present
		}
	}
	next, _ := slices.BinarySearchFunc(reads, loss.Present.Position+1, func(read stepID, position int32) int {
		return cmp.Compare(a.txnOf(read).Begin.Position, position)
	})
	loss.Absent = a.txnOf(reads[next]).End
	return loss
}

func (a *analysis) explainLoss(missed miss, seen readSpan) anomaly.Finding {
	element, at := a.spell(a.steps[missed.append].element), ""
	if node := a.txnOf(missed.final).Node; node != "" {
		at = " at " + node
	}
	if a.txnOf(missed.append).Outcome == history.OK {
		sentence := fmt.Sprintf("T1 appended %s and was acknowledged, but the final read T2%s lacks it", element, at)
		return a.example(missed.final, sentence, missed.append, missed.final)
	}
	sentence := fmt.Sprintf("T1 appended %s and T2 read it, but the final read T3%s lacks it", element, at)
	return a.example(missed.final, sentence, missed.append, seen.first, missed.final)
}
