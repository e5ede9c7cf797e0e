package checker

import (
	"slices"

	"github.com/faultline-harness/faultline/history"
)

// A bareWatch follows a history that has completions and no invocations, as the
// tests of Elle and Maelstrom write them. Nothing there says when a call began.
//
// The check of transactions allows for that. The others take each call to begin as
// it ends, which is true only of one process, and does not matter to a final read.
type bareWatch struct {
	// invoked says that the history has had an invocation.
	invoked bool
	// first is the first completion, unless it is a transaction's.
	first *history.Event
	// manyProcesses and earlyReads say that there are several processes, and reads that are not final.
	manyProcesses, earlyReads bool
}

// takes reports whether a completion is a whole call.
func (w *bareWatch) takes(completion *history.Event) bool {
	opens := completion.Final || slices.Contains([]string{"txn", "add", "broadcast"}, completion.F)
	return !w.invoked && (opens || w.first != nil)
}

// addBare takes a completion as a whole call, which takes two positions as any other does.
func (j *judgement) addBare(completion *history.Event) error {
	w := &j.bare
	if completion.F != "txn" {
		if w.first == nil {
			w.first = new(*completion)
		}
		w.manyProcesses = w.manyProcesses || completion.Process != w.first.Process
		w.earlyReads = w.earlyReads || completion.F == "read" && !completion.Final
		if w.manyProcesses && w.earlyReads {
			return j.uninvoked(w.first)
		}
	}
	c, err := j.invoke(completion)
	if err == nil {
		c.bare = true
		if completion.F == "read" || completion.F == finalRead {
			c.invocation.Value = history.Value{}
		}
		err = j.beginCall(c)
	}
	if err == nil {
		j.events++
		_, err = j.complete(completion)
	}
	if err == nil {
		err = j.endCall(c)
	}
	return err
}

// noteInvocation refuses a history that began with completions only since its start is missing.
func (j *judgement) noteInvocation() error {
	j.bare.invoked = true
	if j.bare.first != nil {
		return j.uninvoked(j.bare.first)
	}
	return nil
}
