// Package listappend checks transactions that append to lists and read them, by the
// method of Kingsbury and Alvaro's Elle.
//
// Each element is appended once, so a read tells which transaction wrote each element, and in
// what order. That gives the dependencies between transactions, in which a cycle is an anomaly.
package listappend

import (
	"slices"

	"github.com/faultline-harness/faultline/checker/internal/anomaly"
	"github.com/faultline-harness/faultline/history"
)

// These are indexes into the slices of a checker.
type (
	txnID     int32
	stepID    int32
	keyID     int32
	versionID int32
)

const none = -1

type txn struct {
	anomaly.Stamp
	// firstStep begins the steps, which end where those of the next transaction begin.
	firstStep stepID
	// committed says that it was acknowledged, or that its outcome is unknown and a read saw its effect.
	committed bool
}

// A step is one append or one read.
type step struct {
	// element is what an append adds.
	element anomaly.ID
	txn     txnID
	key     keyID
	// version is what a read returned, or the version in the key's order that an append made.
	// It is none for a read without a result, and for an append that is not in that order.
	version versionID
	appends bool
	// overwritten says that the transaction goes on to append to the same key again.
	overwritten bool
}

// hasResult reports whether the step is a read that returned a list.
func (s *step) hasResult() bool { return !s.appends && s.version != none }

// A version is a list that some read returned, or the start of one. The versions of a key form a
// tree, so that a read is kept as one number however long it is. In a sound history the tree is a line.
type version struct {
	last   anomaly.ID
	parent versionID
	length int32
	// child is the first version that was found to follow. Others are in checker.forks.
	child versionID
	// reader is the first read that returned this version, or a longer one.
	reader stepID
}

type key struct {
	name history.Value
	// empty is the root of the key's versions, and longest the deepest of them.
	empty, longest versionID
	// ordered is the start of longest, up to the first element that comes a second time.
	ordered versionID
}

type fork struct {
	parent versionID
	last   anomaly.ID
}

type checker struct {
	options  anomaly.Options
	ids      anomaly.IDs
	txns     []txn
	steps    []step
	versions []version
	forks    map[fork]versionID
	keys     []key
	keyIDs   map[anomaly.ID]keyID

	stepBuffer, partBuffer, listBuffer []history.Value
	asked, answered                    []writtenStep
}

// New returns the checker of one history.
func New(options anomaly.Options) anomaly.Checker {
	return &checker{options: options, forks: map[fork]versionID{}, keyIDs: map[anomaly.ID]keyID{}}
}

func (c *checker) Bytes() int64 {
	// These include the edges of the graph that is still to be built.
	const bytesPerTxn, bytesPerStep, bytesPerVersion, bytesPerFork, bytesPerKey = 100, 48, 32, 50, 90
	return c.ids.Bytes() + int64(len(c.txns)*bytesPerTxn+len(c.steps)*bytesPerStep+len(c.versions)*bytesPerVersion+
		len(c.forks)*bytesPerFork+len(c.keys)*bytesPerKey)
}

func (c *checker) Add(call *anomaly.Call) error {
	steps, hasResults, err := c.stepsOfCall(call)
	if err != nil {
		return err
	}
	c.txns = append(grown(c.txns), txn{call.Stamp, stepID(len(c.steps)), call.Outcome == history.OK})
	for _, each := range steps {
		c.addStep(call.Key, each, hasResults)
	}
	return nil
}

// grown makes room for one more item. Append's own steps are so small that it would copy each item five times.
func grown[T any](items []T) []T {
	if len(items) < cap(items) {
		return items
	}
	return slices.Grow(items, len(items)/2+1)
}

func (c *checker) addStep(scope history.Value, written writtenStep, hasResult bool) {
	name := written.key
	if scope != (history.Value{}) {
		name = history.List(scope, name)
	}
	s := step{txn: txnID(len(c.txns) - 1), key: c.keyNamed(name), version: none, appends: written.appends}
	switch {
	case written.appends:
		s.element = c.ids.Of(written.argument)
	case hasResult:
		c.listBuffer, _ = anomaly.Elements(c.listBuffer, written.argument)
		s.version = c.versionOf(&c.keys[s.key], c.listBuffer)
	}
	c.steps = append(grown(c.steps), s)
}

func (c *checker) keyNamed(name history.Value) keyID {
	id, found := c.keyIDs[c.ids.Of(name)]
	if !found {
		id = keyID(len(c.keys))
		c.keyIDs[c.ids.Of(name)] = id
		empty := versionID(len(c.versions))
		c.keys = append(c.keys, key{name: name.Clone(), empty: empty, longest: empty})
		c.versions = append(grown(c.versions), version{parent: none, child: none, reader: none})
	}
	return id
}

// versionOf finds a list among a key's versions, and adds what is new of it. The next step is its reader.
func (c *checker) versionOf(k *key, list []history.Value) versionID {
	at := k.empty
	for _, value := range list {
		last, child := c.ids.Of(value), c.versions[at].child
		if child != none && c.versions[child].last == last {
			at = child
			continue
		}
		next, found := c.forks[fork{at, last}]
		if !found {
			next = versionID(len(c.versions))
			c.versions = append(grown(c.versions), version{
				last: last, parent: at, length: c.versions[at].length + 1, child: none, reader: stepID(len(c.steps)),
			})
			if child == none {
				c.versions[at].child = next
			} else {
				c.forks[fork{at, last}] = next
			}
		}
		at = next
	}
	if c.versions[at].length > c.versions[k.longest].length {
		k.longest = at
	}
	return at
}

func (c *checker) stepsOf(t txnID) []step {
	if int(t)+1 == len(c.txns) {
		return c.steps[c.txns[t].firstStep:]
	}
	return c.steps[c.txns[t].firstStep:c.txns[t+1].firstStep]
}
