package checker

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/checker/internal/linear"
	"github.com/faultline-harness/faultline/checker/internal/models"
	"github.com/faultline-harness/faultline/checker/internal/opstore"
	"github.com/faultline-harness/faultline/history"
)

// A client that reports "fail" for a call that may have taken effect makes a
// correct system look wrong. So the failed writes are kept, to be shown if one of
// them would explain a violation.

const (
	// The failed writes take one part in failedShare of the memory at most.
	failedShare = 32
	// maxSuspects is how many of them are tried, the latest first.
	maxSuspects = 20
)

// soundsUnknown matches the errors after which a client cannot know what happened.
var soundsUnknown = regexp.MustCompile(`(?i)time.?out|timed.out|deadline|reset|\bEOF\b|broken.pipe|cancel|indeterminate`)

// keepFailed stores a failed write, with its error for its output. Once memory is short, the
// error is left out, and then the write.
func (l *linearizability) keepFailed(c *call) {
	room := l.options.Memory/failedShare - l.failed.Bytes()
	if room <= int64(c.invocation.Size()) || l.operation(c.f).Role == models.Read {
		return
	}
	entry := entryOf(&l.failed, c)
	if text := c.errorText(); text != "" && room > l.options.Memory/failedShare/2 {
		entry.Output = l.failed.ID(history.Text(shortError(text)))
	}
	l.failed.Add(&entry)
}

// failedOn returns the failed writes on a key that began before a position, the latest first.
func (l *linearizability) failedOn(key history.Value, before int) (failed []Op) {
	for shard := range opstore.Shards {
		for entry := range l.failed.Entries(shard) {
			if entry.Begin.Position >= before || !l.tupled && l.failed.Value(entry.Key) != key {
				continue
			}
			op := l.describe(&l.failed, entry)
			op.Error, _ = op.Output.Text()
			op.Failed, op.Unknown, op.Output = true, false, history.Value{}
			if l.tupled {
				var own history.Value
				if own, op.Input, _ = op.Input.Pair(); own != key {
					continue
				}
			}
			failed = append(failed, op)
		}
	}
	slices.SortFunc(failed, func(a, b Op) int { return b.Event - a.Event })
	return failed
}

// suspectClient adds to a witness a failed call that would explain it by taking
// effect, and returns a sentence about that call, or "".
func (l *linearizability) suspectClient(ctx context.Context, k *key, ops []models.Op, witness *Witness) string {
	if len(ops) > maxPictured {
		return ""
	}
	end, written := 0, map[history.Value]bool{}
	for _, op := range witness.Ops {
		end = max(end, op.EndEvent)
	}
	wanted := func(value history.Value) bool { return needsValue(ops, value) }
	for i := range k.Ops {
		if op := &k.Ops[i]; linear.Writes(op) && wanted(op.New) {
			written[op.New] = true
		}
	}
	denies := slices.ContainsFunc(ops, func(op models.Op) bool { return op.Role == models.Mismatch })
	tried := 0
	for _, failed := range slices.Concat(l.failedOn(witness.Key, end), l.mismatchesBehind(k, wanted)) {
		// It is taken to succeed wherever it is put, so that the witness need not explain it.
		effect := models.Op{Call: int32(failed.Event), Return: models.Never, Assumed: true}
		if l.model.Fill(&effect, l.model.Code(failed.F), failed.Input, history.Value{}) != nil {
			continue
		}
		// In Jepsen's histories, a cas that fails without an error is one that did not match.
		onlySource := wanted(effect.New) && !written[effect.New] && (effect.Role != models.Swap || failed.Error != "")
		plausible := soundsUnknown.MatchString(failed.Error) && (denies || wanted(effect.New))
		if !onlySource && !plausible {
			continue
		}
		others := slices.DeleteFunc(slices.Clone(ops), func(op models.Op) bool { return op.Call == effect.Call })
		if linear.SoonAccepts(ctx, l.model, append(others, effect), l.freeMemory()/2) {
			if !slices.ContainsFunc(witness.Ops, func(op Op) bool { return op.Event == failed.Event }) {
				witness.Ops = append(witness.Ops, failed)
				slices.SortFunc(witness.Ops, func(a, b Op) int { return cmp.Compare(a.Event, b.Event) })
			}
			return suspicion(failed, witness)
		}
		tried++
		if tried == maxSuspects {
			break
		}
	}
	return ""
}

// needsValue reports whether some operation saw value, or a text that holds it.
func needsValue(ops []models.Op, value history.Value) bool {
	part, _ := value.Text()
	for i := range ops {
		seen, observes := linear.Observed(&ops[i])
		if text, _ := seen.Text(); observes && (seen == value || part != "" && strings.Contains(text, part)) {
			return true
		}
	}
	return false
}

// mismatchesBehind returns the last few mismatches that would have written a wanted value.
func (l *linearizability) mismatchesBehind(k *key, wanted func(history.Value) bool) (found []Op) {
	for entry := range l.stored.Entries(opstore.ShardOf(k.id)) {
		if entry.Key != k.id || !entry.Mismatch {
			continue
		}
		if _, written, _ := l.stored.Value(entry.Input).Pair(); wanted(written) {
			found = append(found, l.describe(&l.stored, entry))
		}
	}
	return found[max(0, len(found)-maxSuspects):]
}

func suspicion(failed Op, witness *Witness) string {
	how := "failed"
	if failed.Error != "" {
		how = fmt.Sprintf("failed with %q", failed.Error)
	}
	advice := "a call that may have taken effect, as after a timeout, must be reported as info, not as fail"
	if failed.Error == string(history.Mismatch) {
		advice = "a write that is sent twice can succeed, and then be refused because it has"
	}
	return fmt.Sprintf(". That is explained if %s, which %s, took effect after all, so the client may be at fault: %s",
		witness.nameOf(failed), how, advice)
}

// otherType returns a sentence about a value that the witness lacks, if the key
// has a write of the same text in another type, such as 6 for "6".
func (l *linearizability) otherType(k *key, ops []models.Op) string {
	for i := range ops[:min(len(ops), maxSuspects)] {
		seen, observes := linear.Observed(&ops[i])
		if !observes || seen == l.model.Init {
			continue
		}
		var twin *models.Op
		for j := range k.Ops {
			switch op := &k.Ops[j]; {
			case !linear.Writes(op):
			case op.New == seen:
				return ""
			case typeOf(op.New) != typeOf(seen) && bareText(op.New) == bareText(seen):
				twin = op
			}
		}
		if twin != nil {
			return fmt.Sprintf(". But %s was written: %s is that %s as a %s, and types count, "+
				"so the client may have failed to convert it", twin.New.Brief(), seen.Brief(), typeOf(twin.New), typeOf(seen))
		}
	}
	return ""
}

func typeOf(value history.Value) string {
	if _, isNumber := value.Int(); isNumber {
		return "number"
	}
	switch text, isText := value.Text(); {
	case strings.HasPrefix(text, ":"):
		return "keyword"
	case isText:
		return "string"
	}
	switch spelling := value.String(); {
	case strings.HasPrefix(spelling, floatTag):
		return "decimal"
	case spelling[0] == '[':
		return "list"
	}
	return "value"
}

// floatTag begins the spelling of EDN's 6.0.
const floatTag = `{"#float":`

// bareText returns a value without the marks of its type.
func bareText(value history.Value) string {
	if items, _ := value.List(); len(items) == 1 {
		value = items[0]
	}
	if text, isText := value.Text(); isText {
		return strings.TrimPrefix(strings.TrimSpace(text), ":")
	}
	if number, isFloat := strings.CutPrefix(value.String(), floatTag); isFloat {
		return strings.TrimSuffix(number, "}")
	}
	return value.String()
}
