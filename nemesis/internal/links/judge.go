package links

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"
)

// A grade says how much a finding weighs against a link.
type grade int

const (
	fine grade = iota
	// unclear: the machine was too slow for the effect to show. It never fails a link.
	unclear
	// suspect: the link misbehaved, in a way that a starved machine could cause.
	suspect
	// missing is suspect too, but waiting for more packets may settle it.
	missing
	// wrong: neither slowness nor chance explains it.
	wrong
)

type finding struct {
	grade grade
	text  string
}

func found(grade grade, format string, args ...any) finding {
	return finding{grade, fmt.Sprintf(format, args...)}
}

const (
	// punctual is the share of packets that are expected to be on time. The rest
	// may be late for reasons that no one recorded.
	punctual = 0.9
	// orderGroup is how many packets' order is weighed together.
	orderGroup = 8
)

// judge returns the gravest finding in a sample.
func (s *sample) judge() (gravest finding) {
	checks := []func() finding{s.checkLoss, s.checkDuplicates}
	switch {
	case s.effect.Cut:
		return s.checkCut()
	case s.stepped:
		gravest = found(unclear, "the clock was set during the probe")
	case s.held:
		gravest = found(unclear, "packets are held for longer than the %v that a probe waits", patience)
		checks = append(checks, s.checkEarly, s.checkTooFast)
	default:
		checks = append(checks, s.checkEarly, s.checkStalls, s.checkLate, s.checkOvertaking, s.checkJitter, s.checkTooFast, s.checkTooSlow)
	}
	for _, check := range checks {
		if finding := check(); finding.grade > gravest.grade {
			gravest = finding
		}
	}
	return gravest
}

func (s *sample) checkCut() finding {
	if crossed := len(s.copies) - s.lost(); crossed > 0 {
		return found(wrong, "%d of %d packets got through", crossed, len(s.copies))
	}
	if s.overflowed {
		return s.shortfall("")
	}
	return finding{}
}

// shortfall grades a lack of packets.
func (s *sample) shortfall(format string, args ...any) finding {
	switch {
	case s.held:
		return finding{}
	case s.overflowed:
		return found(unclear, "the receiving agent could not keep up with the probe")
	}
	return found(missing, format, args...)
}

func (s *sample) checkLoss() finding {
	lost, sent, chance := s.lost(), len(s.copies), chanceOfNone(s.effect)
	switch {
	case tooFew(lost, sent, chance, countAlarm):
		return found(wrong, "only %d of %d packets were lost", lost, sent)
	case tooMany(lost, sent, chance, countAlarm), s.overflowed && lost > 0:
		return s.shortfall("%d of %d packets were lost", lost, sent)
	}
	return finding{}
}

func (s *sample) checkDuplicates() finding {
	twice, sent, chance := s.duplicated(), len(s.copies), chanceOfTwo(s.effect)
	switch {
	case tooMany(twice, sent, chance, countAlarm):
		return found(wrong, "%d of %d packets arrived twice", twice, sent)
	case tooFew(twice, sent, chance, countAlarm):
		return s.shortfall("only %d of %d packets arrived twice", twice, sent)
	}
	return finding{}
}

// sorted returns one measure of every arrival, in rising order.
func sorted(arrivals []arrival, measure func(arrival) time.Duration) []time.Duration {
	times := make([]time.Duration, len(arrivals))
	for i, a := range arrivals {
		times[i] = measure(a)
	}
	slices.Sort(times)
	return times
}

// checkEarly asks, of every time, whether more packets took no longer than the
// effect allows. It catches a missing delay, and jitter or reordering that stayed.
func (s *sample) checkEarly() (result finding) {
	// Packets that have not arrived may be late rather than lost, so a certain
	// finding counts all that could exist.
	possible := max(len(s.copies), len(s.arrivals))
	if s.effect.Duplicate > 0 {
		possible = max(possible, 2*len(s.copies))
	}
	for i, took := range slices.Backward(sorted(s.arrivals, arrival.most)) {
		chance := chanceWithin(s.effect, took+earlySlack)
		const text = "%d of %d packets arrived within %s"
		if tooMany(i+1, possible, chance, timeAlarm) {
			return found(wrong, text, i+1, len(s.arrivals), brief(took))
		}
		if result.grade == fine && !s.held && tooMany(i+1, len(s.arrivals), chance, timeAlarm) {
			result = found(suspect, text, i+1, len(s.arrivals), brief(took))
		}
	}
	return result
}

// checkStalls keeps a stall, which excuses a late packet, from proving anything:
// it may hide that the link still has an earlier delay or rate.
func (s *sample) checkStalls() finding {
	inTurn := slices.DeleteFunc(s.inSendingOrder(), s.overtook)
	if len(inTurn) == 0 {
		return finding{}
	}
	maybeEarly := func(a arrival) bool { return a.unstalled+lateSlack < a.before+shortestHold(s.effect) }
	hidden := s.former.hold > 0 && s.effect.Delay > 0 && slices.ContainsFunc(inTurn[:min(len(inTurn), leastArrivals)], maybeEarly)
	asLongAsBefore := s.former.hold > longestHold(s.effect) && slices.Max(sorted(inTurn, arrival.most)) > s.former.hold/2
	if !hidden && (asLongAsBefore || s.former.rate > 0) {
		strict := s.withoutStalls()
		hidden = strict.checkLate().grade != fine || strict.checkTooSlow().grade != fine
	}
	if hidden {
		return found(unclear, "the machine stalled while the packets were due")
	}
	return finding{}
}

// checkLate is checkEarly's opposite, and catches a delay or rate that stayed.
// Under a rate no packet has a deadline, since others may be ahead of it.
func (s *sample) checkLate() finding {
	if s.effect.Rate > 0 {
		return finding{}
	}
	times := sorted(s.arrivals, arrival.least)
	for quicker, took := range times {
		overdue := took > longestHold(s.effect) && 2*quicker < len(times) && len(times) >= leastPackets
		if overdue || took > 0 && tooFew(quicker, len(times), chanceWithin(s.effect, took-1)*punctual, timeAlarm) {
			return found(suspect, "%d of %d packets took %s or more", len(times)-quicker, len(times), brief(took+lateSlack))
		}
	}
	return finding{}
}

// checkOvertaking leaves out the packets whose sender was held up for so long
// that they may equally have skipped the delay or sat it out.
func (s *sample) checkOvertaking() finding {
	if !reorderShows(s.effect) {
		return finding{}
	}
	quick := count(s.arrivals, func(a arrival) bool { return a.most()+earlySlack < shortestHold(s.effect) })
	known := quick + count(s.arrivals, func(a arrival) bool { return !s.overtook(a) && a.most()+earlySlack >= shortestHold(s.effect) })
	switch {
	case tooFew(quick, known, s.effect.Reorder*punctual, timeAlarm):
		return found(suspect, "only %d of %d packets skipped the delay", quick, known)
	case quick == 0 && !slices.Contains(untold(s.effect, s.train), "reordering"):
		return found(unclear, "too few packets were timed well enough to show reordering")
	}
	return finding{}
}

// checkJitter goes by order alone, which no stall changes: jitter shuffles
// packets that are sent close together. A jitter above the delay sends many at
// once, in order, and is left to the checks of times.
func (s *sample) checkJitter() finding {
	if !jitterShows(s.effect) || s.effect.Jitter > s.effect.Delay || s.effect.Reorder == 1 || len(s.arrivals) == 0 {
		return finding{}
	}
	inTurn := slices.DeleteFunc(slices.Clone(s.arrivals), func(a arrival) bool {
		return s.copies[a.index] > 1 || s.overtook(a)
	})
	if inversions(inTurn) > 0 {
		return finding{}
	}
	// The k packets of a group fall due within its span plus the jitter's width,
	// each with a density of at most 1/width, and one of their k! orders is right.
	chance, width := 1.0, float64(2*s.effect.Jitter)
	for group := range slices.Chunk(inTurn, orderGroup) {
		k, span := float64(len(group)), float64(group[len(group)-1].after-group[0].before)
		chance *= min(math.Pow(1+span/width, k)/math.Gamma(k+1), 1)
	}
	if chance < timeAlarm {
		return found(wrong, "all %d packets kept their order", len(inTurn))
	}
	return found(unclear, "too few packets left close enough together to show jitter")
}

func (s *sample) inSendingOrder() []arrival {
	return slices.SortedStableFunc(slices.Values(s.arrivals), func(a, b arrival) int { return cmp.Compare(a.index, b.index) })
}

// checkTooFast replays the train through a queue of the asked rate with no other
// traffic, which gives the earliest that each packet could arrive.
func (s *sample) checkTooFast() finding {
	if !rateShows(s.effect) || len(s.arrivals) == 0 {
		return finding{}
	}
	var free, longestWait time.Duration
	each, hold, fast := packetTime(s.effect, s.train), shortestHold(s.effect), 0
	for _, a := range s.inSendingOrder() {
		earliest := max(free, a.before+hold) + each
		if a.seen+earlySlack < earliest {
			fast++
		} else if !s.overtook(a) {
			free = earliest
		}
		longestWait = max(longestWait, a.least()-hold)
	}
	const text = "%d of %d packets came sooner than the rate allows"
	switch total := len(s.arrivals); {
	case fast > 0 && s.effect.Reorder == 0:
		return found(wrong, text, fast, total)
	case s.held:
	case tooMany(fast, total, s.effect.Reorder, timeAlarm):
		return found(suspect, text, fast, total)
	case s.effect.Reorder == 0 && inversions(s.arrivals) > total/8:
		return found(suspect, "%d of %d packets left their place in the queue", inversions(s.arrivals), total)
	case longestWait < rateTime/10:
		return found(unclear, "packets left too slowly to meet the rate")
	}
	return finding{}
}

// checkTooSlow looks at the gaps between packets, since other traffic may hold
// up the whole train.
func (s *sample) checkTooSlow() finding {
	if !rateShows(s.effect) {
		return finding{}
	}
	queued := slices.DeleteFunc(s.inSendingOrder(), s.overtook)
	allowed := packetTime(s.effect, s.train)*3/2 + 2*s.effect.Jitter.Std() + lateSlack
	wide := 0
	for i := 1; i < len(queued); i++ {
		if a, b := queued[i-1], queued[i]; b.unstalled-a.seen-(b.after-a.before) > allowed {
			wide++
		}
	}
	const text = "%d of %d gaps between packets were over %s"
	switch gaps := len(queued) - 1; {
	case gaps < leastArrivals/2:
	case 4*wide > 3*gaps:
		return found(suspect, text, wide, gaps, brief(allowed))
	case 3*wide > gaps && s.former.rate > 0:
		return found(unclear, text, wide, gaps, brief(allowed))
	}
	return finding{}
}
