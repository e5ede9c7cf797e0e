package sim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/self/version"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
)

// Judge runs a valid plan and checks its history, however few calls succeeded.
func (s *Simulator) Judge(ctx context.Context, p *plan.Plan, options Options) (*store.Result, error) {
	record, err := s.Run(ctx, p, options)
	if err != nil {
		return nil, err
	}
	return judge.Events(ctx, record.Events, checker.Options{})
}

// Events returns the history of the last run. It is good until the next.
func (s *Simulator) Events() []history.Event { return s.record.Events }

// An Outcome is a simulated run in its folder.
type Outcome struct {
	Dir    string
	Result *store.Result
}

// epoch stands for the wall clock, so that logs too are the same on every run.
var epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// maxLogBytes bounds the trace of one node.
const maxLogBytes = 1 << 20

// Execute is ExecuteWithin, with no limits.
func Execute(ctx context.Context, p *plan.Plan, out string) (*Outcome, error) {
	return ExecuteWithin(ctx, p, out, Limits{})
}

// ExecuteWithin simulates a plan and leaves a run's folder at out, or at a fresh place
// if out is empty. Its logs trace every message. A plan that is too long for the limits
// is cut short, and is then inconclusive unless what it came to is a violation.
func ExecuteWithin(ctx context.Context, p *plan.Plan, out string, limits Limits) (*Outcome, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	if out != "" {
		if err := store.Vacant(out); err != nil {
			return nil, err
		}
	}
	logs := make([]bytes.Buffer, p.System.Nodes)
	record, err := new(Simulator).runWithin(ctx, p, logs, limits)
	if err != nil {
		return nil, err
	}
	options := judge.ForPlan(p)
	options.Timeout, options.Memory = limits.forJudging()
	result, err := judge.Events(ctx, record.Events, options)
	if err != nil {
		return nil, err
	}
	dir, err := store.Claim(out, p.System.Name+"-sim")
	if err != nil {
		return nil, err
	}
	result.Evidence, result.Reproduce = record.Evidence, []string{"harness", "replay", dir, "--sim"}
	result.Setting = &store.Setting{
		Engine: store.Simulator, Harness: version.Release(), Commit: version.Commit(), Started: epoch,
	}
	return &Outcome{Dir: dir, Result: result}, save(dir, p, record.Events, logs, result)
}

// runWithin returns a record that keeps none of the simulator's memory alive.
func (s *Simulator) runWithin(ctx context.Context, p *plan.Plan, logs []bytes.Buffer, limits Limits) (Record, error) {
	limited, stop := limits.forSimulating(ctx)
	defer stop()
	open := len(logs)
	_, err := s.Run(limited, p, Options{Log: func(at time.Duration, node int, line string) {
		log := &logs[node]
		if log.Len() >= maxLogBytes {
			return
		}
		stamp := epoch.Add(at).Format("2006-01-02T15:04:05.000000Z07:00")
		fmt.Fprintln(log, stamp, line)
		if log.Len() >= maxLogBytes {
			fmt.Fprintln(log, stamp, "the trace stops here; shrink the plan to see all of it")
			open--
		}
		if open == 0 {
			s.options.Log = nil // which spares the work of making lines
		}
	}})
	if limit, ok := errors.AsType[limitError](err); ok {
		s.cutShort(limit)
		err = nil
	}
	return s.record, err
}

func (s *Simulator) cutShort(limit limitError) {
	text := fmt.Sprintf("stopped at %v of the plan's %v, since %v", s.now.Round(millisecond), s.plan.Duration, limit)
	s.note(string(history.CutShort), history.Text(text))
	for _, f := range s.schedule.faults {
		if f.evidence >= 0 {
			s.record.Evidence[f.evidence].End = plan.Duration(s.now)
		}
	}
}

func save(dir string, p *plan.Plan, events []history.Event, logs []bytes.Buffer, result *store.Result) error {
	if err := p.Write(filepath.Join(dir, store.PlanFile)); err != nil {
		return err
	}
	if err := history.Write(filepath.Join(dir, store.HistoryFile), events); err != nil {
		return err
	}
	for node := range logs {
		path := filepath.Join(dir, store.LogsDir, plan.NodeName(node)+".log")
		if err := store.WriteFile(path, logs[node].Bytes()); err != nil {
			return err
		}
	}
	if err := store.WriteResult(dir, result); err != nil {
		return err
	}
	return reports.WriteRun(dir)
}
