package checker

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/history"
)

// A Count says how the calls of one operation, or at one node, ended.
type Count struct {
	Name string `json:"name"`
	OK   int    `json:"ok"`
	Fail int    `json:"fail"`
	Info int    `json:"info"`
	// Mismatch counts those of Fail that declare a history.Mismatch.
	Mismatch int `json:"mismatch,omitempty"`
	// CommonestError is an example of the error that came most often, mismatches aside.
	CommonestError string `json:"commonest_error,omitempty"`
}

const (
	// maxCounted bounds the operations, and the nodes, that are counted apart.
	maxCounted = 100
	// maxErrorKinds bounds the kinds of error that are told apart, and maxError what is shown of one.
	maxErrorKinds = 16
	maxError      = 200
)

// A callCounter counts calls by some name that they have.
type callCounter []namedCount

type namedCount struct {
	Count
	errors errorTally
}

func (list *callCounter) add(name string, c *call) {
	i := 0
	for i < len(*list) && (*list)[i].Name != name {
		i++
	}
	if i == maxCounted {
		return
	}
	if i == len(*list) {
		*list = append(*list, namedCount{Count: Count{Name: name}})
	}
	count := &(*list)[i]
	switch c.outcome() {
	case history.OK:
		count.OK++
	case history.Fail:
		count.Fail++
	default:
		count.Info++
	}
	if c.mismatched() {
		count.Mismatch++
	} else {
		count.errors.add(c.errorText())
	}
}

// counts returns the counts by name, with n2 before n10.
func (list callCounter) counts() (counts []Count) {
	for _, c := range list {
		c.CommonestError = c.errors.commonest().example
		counts = append(counts, c.Count)
	}
	slices.SortFunc(counts, func(a, b Count) int {
		const digits = "0123456789"
		byStem := cmp.Compare(strings.TrimRight(a.Name, digits), strings.TrimRight(b.Name, digits))
		return cmp.Or(byStem, len(a.Name)-len(b.Name), cmp.Compare(a.Name, b.Name))
	})
	return counts
}

// An errorTally finds the last and the commonest of some errors. Errors that differ
// only in their numbers, such as ports and keys, are of one kind.
type errorTally struct {
	kinds []errorKind
	last  string
	total int
}

type errorKind struct {
	example string
	times   int
	// inherited is the part of times that came from the kinds that this one displaced.
	inherited int
}

func (t *errorTally) add(text string) {
	if text == "" {
		return
	}
	text = shortError(text)
	t.last = text
	t.total++
	rarest := 0
	for i := range t.kinds {
		if sameButForNumbers(t.kinds[i].example, text) {
			t.kinds[i].times++
			return
		}
		if t.kinds[i].times < t.kinds[rarest].times {
			rarest = i
		}
	}
	if len(t.kinds) < maxErrorKinds {
		t.kinds = append(t.kinds, errorKind{example: text, times: 1})
		return
	}
	// Taking over the count lets a common kind stay that came late.
	times := t.kinds[rarest].times
	t.kinds[rarest] = errorKind{example: text, times: times + 1, inherited: times}
}

func shortError(text string) string {
	if len(text) <= maxError {
		return text
	}
	return strings.ToValidUTF8(text[:maxError], "") + "…"
}

func sameButForNumbers(a, b string) bool {
	if a == b {
		return true
	}
	skipDigits := func(text string) string {
		for text != "" && text[0] >= '0' && text[0] <= '9' {
			text = text[1:]
		}
		return text
	}
	for {
		if a, b = skipDigits(a), skipDigits(b); a == "" || b == "" || a[0] != b[0] {
			return a == b
		}
		a, b = a[1:], b[1:]
	}
}

func (t *errorTally) commonest() (most errorKind) {
	for _, kind := range t.kinds {
		if kind.times-kind.inherited > most.times {
			most = errorKind{example: kind.example, times: kind.times - kind.inherited}
		}
	}
	return most
}

// clause words the errors, to follow a sentence. It is empty if there were none.
func (t *errorTally) clause() string {
	if t.total == 0 {
		return ""
	}
	return "; " + t.words()
}

// words says what the errors were. It is empty if there were none.
func (t *errorTally) words() string {
	switch most := t.commonest(); {
	case t.total == 0:
		return ""
	case most.times == t.total:
		return fmt.Sprintf("the error was always %q", t.last)
	case sameButForNumbers(most.example, t.last):
		return fmt.Sprintf("the last and commonest error (%d of %d) was %q", most.times, t.total, t.last)
	default:
		return fmt.Sprintf("the last error was %q, and the commonest (%d of %d) %q",
			t.last, most.times, t.total, most.example)
	}
}
