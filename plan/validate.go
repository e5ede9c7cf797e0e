package plan

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/jsonfile"
	"github.com/faultline-harness/faultline/internal/text/names"
)

// The limits of a plan.
const (
	maxNodes    = 32
	maxClients  = 10_000
	maxDuration = Duration(24 * time.Hour)
	maxDelay    = Duration(10 * time.Second)
	minRate     = 8_000
)

// A flaw is a mistake at one place in a plan.
type flaw struct {
	at    jsontext.Pointer
	cause error
}

func flawf(at jsontext.Pointer, format string, args ...any) *flaw {
	return &flaw{at, fmt.Errorf(format, args...)}
}

// Flawf returns a mistake at a place in a step, such as "/skew/jump", so that its message has that key's line.
func Flawf(at jsontext.Pointer, format string, args ...any) error { return flawf(at, format, args...) }

// A StepCheck finds the mistakes in a step that only the kinds of fault can tell. Package nemesis has them.
type StepCheck func(*Plan, Step) error

func (f *flaw) Error() string { return jsonfile.Mistake(f.at, f.cause).Error() }

// under moves a flaw that was found in a part of the plan to that part's place.
func (f *flaw) under(key string, index int) *flaw {
	f.at = jsontext.Pointer("/"+key+"/"+strconv.Itoa(index)) + f.at
	return f
}

// Validate returns the plan's first mistake, if it has one. By itself it knows no kind of fault, and leaves those
// to the checks. Whether the system, the workload and its operations exist is decided when the plan is run.
func (p *Plan) Validate(checks ...StepCheck) error {
	if flaw := p.flaw(checks); flaw != nil {
		return exit.Bad(flaw)
	}
	return nil
}

func (p *Plan) flaw(checks []StepCheck) *flaw {
	switch w := p.Workload; {
	case p.Format < 1:
		return flawf("/format", `missing; a plan begins with "format": %d`, Format)
	case p.Format > Format:
		return flawf("/format", "the plan has format %d, and this harness knows formats up to %d; use a newer harness",
			p.Format, Format)
	case p.System.Name == "":
		return flawf("/system/name", "missing; 'harness list' shows the systems")
	case p.System.Nodes < 1 || p.System.Nodes > maxNodes:
		return flawf("/system/nodes", "must be from 1 to %d", maxNodes)
	case p.System.Delta < 0 || p.System.Delta > maxDelay:
		return flawf("/system/delta", "must be from 0s to %v", maxDelay)
	case p.System.CompactAfter < 0:
		return flawf("/system/compact_after", "must not be negative")
	case p.System.BatchBytes < 0:
		return flawf("/system/batch_bytes", "must not be negative")
	case w.Name == "":
		return flawf("/workload/name", "missing; 'harness list' shows the workloads")
	case w.Clients < 0 || w.Clients > maxClients:
		return flawf("/workload/clients", "must be from 0 to %d", maxClients)
	case w.Rest < 0 || w.Rest > maxDuration:
		return flawf("/workload/rest", "must be from 0s to %v", maxDuration)
	case w.Stagger < 0 || w.Stagger > maxDuration:
		return flawf("/workload/stagger", "must be from 0s to %v", maxDuration)
	case w.Timeout <= 0 || w.Timeout > maxDuration:
		return flawf("/workload/timeout", "must be above 0s and at most %v", maxDuration)
	case w.Recovery <= 0 || w.Recovery > maxDuration:
		return flawf("/workload/recovery", "must be above 0s and at most %v", maxDuration)
	case p.Duration <= 0 || p.Duration > maxDuration:
		return flawf("/duration", "must be above 0s and at most %v", maxDuration)
	case p.Patience < 0 || p.Patience > maxDuration:
		return flawf("/patience", "must be from 0s to %v", maxDuration)
	}
	if flaw := cmp.Or(p.repeatFlaw(), p.loadFlaw(), p.Simulation.flaw()); flaw != nil {
		return flaw
	}
	for i, link := range p.Latency {
		if link.Cut {
			return flawf("/cut", "latency is never healed, so it cannot cut a link; use a partition step").under("latency", i)
		}
		if flaw := p.linkFlaw(link); flaw != nil {
			return flaw.under("latency", i)
		}
	}
	for i, step := range p.Steps {
		if flaw := p.stepFlaw(step, checks); flaw != nil {
			return flaw.under("steps", i)
		}
	}
	return nil
}

func (p *Plan) stepFlaw(s Step, checks []StepCheck) *flaw {
	if flaw := cmp.Or(p.formFlaw(s), p.eventsFlaw(s)); flaw != nil {
		return flaw
	}
	for _, check := range checks {
		if err := check(p, s); err != nil {
			if placed, ok := errors.AsType[*flaw](err); ok {
				return new(*placed)
			}
			return &flaw{cause: err}
		}
	}
	return nil
}

// formFlaw finds what is wrong with a step, whatever its kind.
func (p *Plan) formFlaw(s Step) *flaw {
	isFault := s.Fault != ""
	switch {
	case count(isFault, s.Call != nil, s.Mark != nil, s.Await != nil, len(s.Ambush) > 0) != 1:
		return flawf("", `a step needs exactly one of "fault", "call", "mark", "await" and "ambush"`)
	case s.At < 0 || s.At > p.Duration:
		return flawf("/at", "must be from 0s to the plan's duration, %v", p.Duration)
	case s.Silent && len(s.Ambush) == 0:
		return flawf("/silent", "only an ambush can have this key")
	case isFault:
		return p.faultFlaw(s)
	case s.Await != nil, len(s.Ambush) > 0:
		return p.directionFlaw(s)
	case count(s.For != 0, s.Nodes != nil, s.Links != nil, s.Leader != "", s.Wait) > 0:
		return flawf("", `only a fault can have "for", "nodes", "links", "leader" or "wait"`)
	case s.Keys() != nil:
		return flawf("/"+jsontext.Pointer(s.Keys()[0]), "only a fault can have this key")
	case s.Call != nil:
		return p.nodeFlaw("/call/node", s.Call.Node)
	case s.Mark.F == "":
		return flawf("/mark/f", "missing")
	}
	return nil
}

func (p *Plan) faultFlaw(s Step) *flaw {
	switch {
	case s.For < 0 || s.For == 0 && s.Until == nil:
		return flawf("/for", "a fault must last for more than 0s")
	case s.For > p.Duration-s.At:
		return flawf("/for", "the fault would outlast the plan's duration, %v; shorten it, or raise the duration",
			p.Duration)
	}
	if s.Leader != "" {
		if flaw := p.nodeFlaw("/leader", s.Leader); flaw != nil {
			return flaw
		}
	}
	for i, link := range s.Links {
		if flaw := p.linkFlaw(link); flaw != nil {
			return flaw.under("links", i)
		}
		if link.Effect == (Effect{}) {
			return flawf("", "this link has no effect; give it one, or remove it").under("links", i)
		}
	}
	if flaw := p.nodeFlaw("/peers", s.Peers...); flaw != nil {
		return flaw
	}
	return p.nodeFlaw("/nodes", s.Nodes...)
}

func (p *Plan) linkFlaw(l Link) *flaw {
	isChance := func(x float64) bool { return x >= 0 && x <= 1 }
	switch {
	case len(l.From) == 0 || len(l.To) == 0:
		return flawf("", `a link needs nodes in "from" and in "to"`)
	case len(l.From) == 1 && len(l.To) == 1 && l.From[0] == l.To[0]:
		return flawf("", "there is no link from a node to itself")
	case l.Delay < 0 || l.Delay > maxDelay:
		return flawf("/delay", "must be from 0s to %v", maxDelay)
	case l.Jitter < 0 || l.Jitter > l.Delay:
		return flawf("/jitter", "must be from 0s to the delay, %v", l.Delay)
	case !isChance(l.Loss) || !isChance(l.Duplicate) || !isChance(l.Reorder):
		return flawf("", "loss, duplicate and reorder are chances from 0 to 1; write 0.2 for 20%%")
	case l.Reorder > 0 && l.Delay == 0:
		return flawf("/reorder", "needs a delay, which the reordered packets skip")
	case l.Rate != 0 && l.Rate < minRate:
		return flawf("/rate", "must be at least %d bits a second", minRate)
	}
	if flaw := p.nodeFlaw("/from", l.From...); flaw != nil {
		return flaw
	}
	return p.nodeFlaw("/to", l.To...)
}

func (p *Plan) nodeFlaw(at jsontext.Pointer, nodes ...string) *flaw {
	var seen [maxNodes]bool
	for _, node := range nodes {
		index := NodeIndex(node)
		if index < 0 || index >= p.System.Nodes {
			return &flaw{at, names.Unknown("node", node, NodeNames(p.System.Nodes))}
		}
		if seen[index] {
			return &flaw{at, errors.New(node + " is named twice")}
		}
		seen[index] = true
	}
	return nil
}

func count(conditions ...bool) int {
	n := 0
	for _, holds := range conditions {
		if holds {
			n++
		}
	}
	return n
}
