// Package run carries out a plan on containers and leaves a run's folder: plan,
// history, logs, result and report, in that order.
package run

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/run/restart"
	_ "github.com/faultline-harness/faultline/internal/run/roles" // whoever runs a plan is packed as its agent
	"github.com/faultline-harness/faultline/internal/run/starvation"
	"github.com/faultline-harness/faultline/internal/run/trust"
	"github.com/faultline-harness/faultline/internal/self/version"
	"github.com/faultline-harness/faultline/internal/text/progress"
	"github.com/faultline-harness/faultline/nemesis/inject"
	"github.com/faultline-harness/faultline/nodes/docker"
	"github.com/faultline-harness/faultline/nodes/docker/engine"
	"github.com/faultline-harness/faultline/nodes/logs"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads"
)

// Options says where a run goes and how it reaches its nodes.
type Options struct {
	// Out is the run's folder; a fresh one under reports/runs if empty.
	Out      string
	Progress io.Writer
	// Reproduce is the command that the result gives; a replay of the folder if nil.
	Reproduce []string
	// Shaper is "auto" (or empty), "netem" or "userspace".
	Shaper string
	// ThroughAgents sends clients through the agents even where they could dial directly.
	ThroughAgents bool

	// For tests: the deadline of engine calls, and a way to come between the
	// nemesis and the cluster.
	enginePatience time.Duration
	intercept      func(struckCluster, inject.Network) (inject.Nodes, inject.Network)
}

// An Outcome is a run that took place.
type Outcome struct {
	Dir    string
	Result *store.Result
}

// A session is the state of one run.
type session struct {
	plan    *plan.Plan
	subject *systems.Subject
	options Options
	display *progress.Display
	dir     string
	setting store.Setting
	logs    *logs.Folder

	// rig, if set, takes over the cluster of a run that has taken place.
	rig     *Rig
	cluster *docker.Cluster
	nemesis *inject.Nemesis
	callers *callers
	// inBackground starts work that ends with the workload. It is set when that begins.
	inBackground func(work func(context.Context))
	// service is set once a workload with clients has stopped.
	service *workloads.Service
	// traffic is set once the history has ended, unless the run was spoilt before.
	traffic []store.Traffic
	// starved watches from the end of the faults on.
	starved *starvation.Monitor

	mutex sync.Mutex
	// mishaps holds what went wrong with the harness, and unready the nodes that did
	// not come back. Either rules out a pass.
	mishaps, unready []string
	// failedRestarts holds the nodes that cannot start again.
	failedRestarts []restart.Failure
}

// Execute runs a plan. An error means that the workload never began. Once it
// has, whatever goes wrong is in the result, which then is no pass. When ctx ends,
// the run heals its faults, judges what it recorded, and cleans up.
func Execute(ctx context.Context, p *plan.Plan, s *systems.Subject, options Options) (*Outcome, error) {
	if err := admit(p, s, options); err != nil {
		return nil, err
	}
	engine, err := engine.Connect(options.enginePatience)
	if err != nil {
		return nil, err
	}
	defer engine.Close()
	return executeOn(ctx, engine, nil, p, s, options)
}

// executeOn runs a plan that was admitted. The rig may be nil.
func executeOn(
	ctx context.Context, engine *engine.Engine, rig *Rig, p *plan.Plan, s *systems.Subject, options Options,
) (_ *Outcome, err error) {
	began := time.Now()
	r := &session{rig: rig, plan: p, subject: s, options: options, display: progress.New(options.Progress)}
	r.setting = store.Setting{
		Engine: store.Containers, Harness: version.Release(), Commit: version.Commit(),
		Docker: engine.Version.Version, Kernel: engine.Version.KernelVersion,
		GoClient: s.HasGoClient(), Took: map[string]plan.Duration{},
	}
	if engine.IsPodman() {
		r.setting.Docker += " (Podman)"
	}
	defer r.display.Clear()
	defer func() { err = s.Withheld.Error(err) }()
	if r.dir, err = store.Claim(options.Out, p.System.Name); err != nil {
		return nil, err
	}
	if err := r.savePlan(); err != nil {
		return nil, fmt.Errorf("cannot save the plan: %w", err)
	}

	r.logs = logs.NewFolder(filepath.Join(r.dir, store.LogsDir), s.Withheld)
	if err = r.start(ctx, engine); err == nil {
		r.took("start", began)
		err = r.torture(ctx)
	}
	if err != nil {
		if ctx.Err() != nil {
			err = errors.New("interrupted before the workload began")
		}
		r.rig = nil
		return nil, errors.Join(err, r.stop(), r.logs.Close(nil))
	}
	r.tryRestarts(ctx)
	return &Outcome{Dir: r.dir, Result: r.conclude(context.WithoutCancel(ctx))}, nil
}

func admit(p *plan.Plan, s *systems.Subject, options Options) error {
	if s.Open == nil {
		return exit.Badf("%s names no client; add 'client:' with 'builtin' or 'program' to its file", p.System.Name)
	}
	if options.Out != "" {
		if err := store.Vacant(options.Out); err != nil {
			return err
		}
	}
	return p.Validate()
}

// savePlan writes all that a replay needs, wherever the folder is moved.
func (r *session) savePlan() error {
	if err := r.subject.SaveFiles(r.dir); err != nil {
		return err
	}
	if err := trust.Adopt(r.dir); err != nil {
		return err
	}
	saved := *r.plan
	if _, kept := r.subject.Keep[systems.FirstHarness]; kept {
		saved.System.UpgradeFrom = systems.FirstHarness
	}
	if _, kept := r.subject.Keep[systems.SystemFile]; kept {
		saved.System.File = systems.SystemFile
	}
	return saved.Write(filepath.Join(r.dir, store.PlanFile))
}

// stop ends the clients, and only then the network that they use.
func (r *session) stop() error {
	if r.callers != nil {
		r.callers.close()
	}
	if r.cluster == nil {
		return nil
	}
	logsErr := r.cluster.EndLogs(r.logs)
	if r.rig.keep(r.cluster) {
		return logsErr
	}
	if err := r.cluster.Stop(); err != nil {
		return errors.Join(logsErr, fmt.Errorf("the clean-up failed, so run 'harness clean': %w", err))
	}
	return logsErr
}

func (r *session) took(stage string, since time.Time) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.setting.Took[stage] = plan.Duration(time.Since(since).Round(time.Millisecond))
}

// mishap notes an error that rules out a pass. Nil is none.
func (r *session) mishap(err error) {
	if err == nil {
		return
	}
	err = r.subject.Withheld.Error(err)
	r.display.Say(err.Error())
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.mishaps = append(r.mishaps, err.Error())
}
