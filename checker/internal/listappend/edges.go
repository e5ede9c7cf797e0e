package listappend

import (
	"slices"

	"github.com/faultline-harness/faultline/checker/internal/anomaly"
	"github.com/faultline-harness/faultline/checker/internal/cycles"
)

// A keyOrder is what is known of the order of one key's appends.
type keyOrder struct {
	// writers has, for each element of the ordered version, the committed transaction that
	// appended it, or else the next that has one. It ends with the last such element.
	writers []txnID
	// unseen lists the committed transactions with an append that no read holds, in order of ID.
	// Each such append comes after all of writers, but nothing orders them among themselves.
	unseen []txnID
	// lastReaders lists the transactions that read the elements of all the writers.
	lastReaders []txnID
}

// linkKey adds the dependencies that one key shows, and notes the anomalies within each transaction.
func (a *analysis) linkKey(id keyID, steps []stepID) {
	order, next := &a.order, txnID(none)
	order.writers, order.unseen, order.lastReaders = order.writers[:0], order.unseen[:0], order.lastReaders[:0]
	for v := a.keys[id].ordered; a.versions[v].length > 0; v = a.versions[v].parent {
		if writer := a.committedWriter(v); writer != none {
			next = writer
		}
		if next != none {
			order.writers = append(order.writers, next)
		}
	}
	slices.Reverse(order.writers)

	for rest := steps; len(rest) > 0; {
		t, length := a.steps[rest[0]].txn, 1
		for length < len(rest) && a.steps[rest[length]].txn == t {
			length++
		}
		if own := rest[:length]; a.txns[t].committed {
			a.checkOwnSteps(own)
			a.linkSteps(t, own)
		}
		rest = rest[length:]
	}
	previous := txnID(none)
	for _, writer := range order.writers {
		a.link(previous, writer, cycles.WriteWrite)
		previous = writer
	}
	for _, writer := range order.unseen {
		a.link(previous, writer, cycles.WriteWrite)
	}
	a.linkAll(order.lastReaders, order.unseen)
}

func (a *analysis) committedWriter(v versionID) txnID {
	if w := a.writer[v]; w != none && a.txnOf(w).committed {
		return a.steps[w].txn
	}
	return none
}

func (a *analysis) link(from, to txnID, kind cycles.Kind) {
	if from != none && to != none {
		a.graph.Link(cycles.Node(from), cycles.Node(to), kind)
	}
}

// linkSteps adds the edges of one transaction's reads of one key, and lists it where it is unseen or a last reader.
func (a *analysis) linkSteps(t txnID, own []stepID) {
	order := &a.order
	for _, s := range own {
		this := &a.steps[s]
		if this.appends && !a.seen[s] {
			order.unseen = appendOnce(order.unseen, t)
		}
		if !this.hasResult() {
			continue
		}
		writer := a.committedWriter(this.version)
		if writer == t {
			continue // the order of the appends says all that this read does
		}
		a.link(writer, t, cycles.WriteRead)
		if writer != none {
			a.checkIntermediate(s)
		}
		switch length := int(a.versions[this.version].length); {
		case !a.inOrder[this.version]:
		case length >= len(order.writers):
			order.lastReaders = appendOnce(order.lastReaders, t)
		default:
			a.link(t, order.writers[length], cycles.ReadWrite)
		}
	}
}

func appendOnce(list []txnID, t txnID) []txnID {
	if len(list) > 0 && list[len(list)-1] == t {
		return list
	}
	return append(list, t)
}

// linkAll leads from each reader to each writer but itself. Where that would take many
// edges, waypoints lead to the first so many writers, and to the last so many.
func (a *analysis) linkAll(readers, writers []txnID) {
	const few = 4
	if len(readers) <= few || len(writers) <= few {
		for _, reader := range readers {
			for _, writer := range writers {
				a.link(reader, writer, cycles.ReadWrite)
			}
		}
		return
	}
	upTo, from := make([]cycles.Node, len(writers)), make([]cycles.Node, len(writers))
	for i, writer := range writers {
		upTo[i], from[i] = a.graph.Waypoint(), a.graph.Waypoint()
		a.graph.Link(upTo[i], cycles.Node(writer), cycles.Onward)
		a.graph.Link(from[i], cycles.Node(writer), cycles.Onward)
		if i > 0 {
			a.graph.Link(upTo[i], upTo[i-1], cycles.Onward)
			a.graph.Link(from[i-1], from[i], cycles.Onward)
		}
	}
	for _, reader := range readers {
		before, isWriter := slices.BinarySearch(writers, reader)
		after := before
		if isWriter {
			after++
		}
		if before > 0 {
			a.graph.Link(cycles.Node(reader), upTo[before-1], cycles.ReadWrite)
		}
		if after < len(writers) {
			a.graph.Link(cycles.Node(reader), from[after], cycles.ReadWrite)
		}
	}
}

// checkIntermediate notes a read that ends with an append which its writer followed with another.
func (a *analysis) checkIntermediate(read stepID) {
	w := a.writer[a.steps[read].version]
	if a.steps[w].overwritten {
		a.findings.Note(intermediateRead, func() anomaly.Finding {
			return a.example(read, "T2 read a list that ends with "+a.spell(a.steps[w].element)+
				", though that was not T1's last append to it", w, read)
		})
	}
}
