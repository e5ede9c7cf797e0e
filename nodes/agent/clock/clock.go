// Package clock says what a node's wall clock is to show, and what was read from it. These are
// the terms between the harness and the helper that sets the clock; package vdso is that helper.
package clock

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// A Skew is one open step of the fault clock.
type Skew struct {
	plan.Skew
	// ID tells it from the other steps of its run.
	ID    int64
	Began time.Time
}

// A Setting is all the skews that hold on one node. Without any, it has the true time.
type Setting []Skew

// A Formula gives a clock's offset from the true time, from one moment on.
// It is Base, plus Drift times the time since, plus Strobe in every other Period.
type Formula struct {
	Base, Strobe, Period time.Duration
	Drift                float64
}

// Formula composes the skews as of now. Jumps and drifts add up. Strobes share the shortest period.
func (s Setting) Formula() (f Formula) {
	for _, skew := range s {
		f.Base += time.Duration(skew.Drift * float64(time.Since(skew.Began)))
		f.Drift += skew.Drift
		if skew.Strobe == 0 {
			f.Base += skew.Jump.Std()
			continue
		}
		f.Strobe += skew.Jump.Std()
		if f.Period == 0 || skew.Strobe.Std() < f.Period {
			f.Period = skew.Strobe.Std()
		}
	}
	return f
}

// A Request sets the clock, unless Set is nil, and then reads it.
type Request struct {
	Set *Formula
	// Sample asks for a Reading's offsets and drift, which takes some time.
	Sample bool
}

// A Reply answers a Request.
type Reply struct {
	Reading Reading
	Error   string
}

// LongestWatch is the longest period for which a Reading waits to see both states of a strobe.
const LongestWatch = time.Second

// A Reading is what a node's own clock code returned, beside the true time.
type Reading struct {
	// Processes counts those of the node. All were seen to have the same clock code.
	Processes int
	// Offsets has one entry, or one for each state of a strobe.
	Offsets []time.Duration
	Drift   float64
}

func (r Reading) String() string {
	texts := make([]string, len(r.Offsets))
	for i, offset := range r.Offsets {
		texts[i] = offset.Round(100 * time.Microsecond).String()
	}
	text := strings.Join(texts, " and then ")
	if math.Abs(r.Drift) >= driftSlack {
		text += fmt.Sprintf(", at %.3g times the true speed", 1+r.Drift)
	}
	return text
}

const (
	offsetSlack = 400 * time.Microsecond
	driftSlack  = 0.0005
	// longestWay bounds the time between a reading and its judgement, in which a drift goes on.
	longestWay = 10 * time.Second
)

// Matches returns an error unless the reading shows a setting.
func (r Reading) Matches(setting Setting) error {
	f := setting.Formula()
	slack := offsetSlack + time.Duration(math.Abs(f.Drift)*float64(longestWay))
	shows := func(wanted time.Duration) bool {
		return slices.ContainsFunc(r.Offsets, func(offset time.Duration) bool { return (offset - wanted).Abs() <= slack })
	}
	plain, strobed := shows(f.Base), shows(f.Base+f.Strobe)
	watched := f.Period > 0 && f.Period <= LongestWatch
	switch {
	case !plain && !strobed:
		return fmt.Errorf("its clock should be off by %v, but is off by %v", (f.Base + f.Strobe).Round(time.Millisecond), r)
	case watched && (!plain || !strobed):
		return fmt.Errorf("its clock should strobe by %v, but stays off by %v", f.Strobe, r)
	case math.Abs(r.Drift-f.Drift) > driftSlack+0.02*math.Abs(f.Drift):
		return fmt.Errorf("its clock should run at %.4g times the true speed, but runs at %.4g", 1+f.Drift, 1+r.Drift)
	}
	return nil
}
