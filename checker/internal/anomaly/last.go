package anomaly

import (
	"maps"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/history"
)

// recoveryPause is the least silence by which a history without marks sets its last reads apart from earlier ones.
const recoveryPause = time.Second

// LastReads finds the reads of one object that must show all that was acknowledged before they began.
//
// Where reads are Final, those are the last such read at each node. Another tool's history may mark none.
// There they are the last calls of their nodes, or else processes, if those are reads that began after
// the last change did, and after the last pause or fault. The zero value is ready to use.
type LastReads[Result any] struct {
	byReader map[reader]LastRead[Result]
	marked   bool
	// lastChange is the position at which the last call that is no read began.
	lastChange int32
}

// A LastRead is a read, and what a checker has kept of its result.
type LastRead[Result any] struct {
	Stamp
	Result Result
}

// A reader is one of the places from which an object is seen.
type reader struct {
	node    string
	process history.Process
	// call sets apart the Final reads of a history that does not say where they were made.
	call int32
}

func readerOf(call Stamp, options Options) reader {
	switch {
	case call.Node != "" || options.Run:
		return reader{node: call.Node}
	case call.Final:
		return reader{call: call.Begin.Position}
	}
	return reader{process: call.Process}
}

// Note takes every call on the object. It asks for the result of a read that may be among the last.
func (l *LastReads[Result]) Note(call Stamp, options Options, result func() Result) {
	isRead := call.F == "read"
	if isRead && call.Final && !l.marked {
		l.marked, l.byReader = true, nil
	}
	if !isRead {
		l.lastChange = max(l.lastChange, call.Begin.Position)
	}
	who, byMarks := readerOf(call, options), l.marked || options.Run
	switch {
	case !isRead || call.Outcome != history.OK:
		if !byMarks {
			delete(l.byReader, who)
		}
	case byMarks && !call.Final, call.Begin.Position < l.byReader[who].Begin.Position:
	default:
		if l.byReader == nil {
			l.byReader = map[reader]LastRead[Result]{}
		}
		l.byReader[who] = LastRead[Result]{call, result()}
	}
}

// List returns the last reads, in the order in which they began.
func (l *LastReads[Result]) List(options Options) []LastRead[Result] {
	reads := slices.SortedFunc(maps.Values(l.byReader), func(a, b LastRead[Result]) int {
		return int(a.Begin.Position - b.Begin.Position)
	})
	if l.marked || options.Run {
		return reads
	}
	first := len(reads)
	for first > 0 && reads[first-1].Begin.Position > l.lastChange {
		if first < len(reads) && setApart(reads[first-1].Stamp, reads[first].Stamp, options.Faults) {
			break
		}
		first--
	}
	return reads[first:]
}

func setApart(earlier, later Stamp, faults *Faults) bool {
	return time.Duration(later.Begin.Time-earlier.End.Time) >= recoveryPause ||
		faults.Between(earlier.Begin.Position, later.Begin.Position)
}
