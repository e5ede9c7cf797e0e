package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/shrink"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// How long a bug may hide.
const (
	simBudget = 30 * time.Second
	runBudget = 5 * time.Minute
)

// A meter measures bugs through the command line, as a user would.
type meter struct {
	harness, out          string
	seeds, shrinks, times int
	serverRuns            int
}

func (m meter) measure(ctx context.Context, b bug, columns []string, r *row) error {
	replays := slices.Contains(columns, "replay")
	shrinks := replays || slices.Contains(columns, "shrink")
	var finds []string
	var err error
	if shrinks || slices.Contains(columns, "sim") {
		if finds, err = m.search(ctx, b, r); err != nil {
			return err
		}
	}
	for i := 0; shrinks && i < min(m.shrinks, len(finds)); i++ {
		small, err := m.shrink(ctx, finds[i], r)
		if err == nil && replays {
			err = m.replay(ctx, small, r)
		}
		if err != nil {
			return err
		}
	}
	if slices.Contains(columns, "server") {
		if err := m.searchServer(ctx, b, r); err != nil {
			return err
		}
	}
	if slices.Contains(columns, "run") {
		return m.hunt(ctx, b, r)
	}
	return nil
}

// call runs the harness with its results in dir, and returns the exit code if that is a verdict.
// What it printed is kept beside dir, since that is the first thing to read after a miss.
func (m meter) call(ctx context.Context, dir string, args ...string) (int, error) {
	code, _, err := m.timeCall(ctx, dir, args...)
	return code, err
}

// timeCall is call, and also returns the processor time of the harness and its children.
func (m meter) timeCall(ctx context.Context, dir string, args ...string) (code int, cpu time.Duration, _ error) {
	cmd := exec.CommandContext(ctx, m.harness, append(args, "--out", dir)...)
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) } // so that it cleans up
	output, err := cmd.CombinedOutput()
	if ctx.Err() != nil {
		return 0, 0, ctx.Err()
	}
	if err := keepOutput(dir, output); err != nil {
		return 0, 0, err
	}
	if ended, ok := errors.AsType[*exec.ExitError](err); ok && (ended.ExitCode() == exit.Violation || ended.ExitCode() == exit.Inconclusive) {
		err = nil
	}
	if err != nil {
		return 0, 0, fmt.Errorf("%s: %w\n%s", plaintext.Command(cmd.Args...), err, output)
	}
	return cmd.ProcessState.ExitCode(), cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), nil
}

func keepOutput(dir string, output []byte) error {
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return err
	}
	return store.WriteFile(dir+".txt", output)
}

// command returns the arguments of run or sim for a fresh seed, and their folder.
func (m meter) command(verb string, b bug, faults string) (args []string, dir string) {
	seed := setup.FreshSeed()
	b.request.Faults = faults
	dir = filepath.Join(m.out, b.name, fmt.Sprint(verb, "-", seed))
	return slices.Concat([]string{verb}, setup.Command(b.request, &plan.Plan{Seed: seed})[2:]), dir
}

func (m meter) search(ctx context.Context, b bug, r *row) (finds []string, err error) {
	for range m.seeds {
		args, dir := m.command("sim", b, "all")
		began := time.Now()
		code, err := m.call(ctx, dir, append(args, "--budget", simBudget.String())...)
		if err != nil {
			return nil, err
		}
		if r.searches++; code == exit.Violation {
			finds, r.found = append(finds, dir), append(r.found, time.Since(began))
		}
	}
	return finds, nil
}

// searchServer searches the real server once. Its limit is in runs, so a busy machine finds the same.
func (m meter) searchServer(ctx context.Context, b bug, r *row) error {
	args, dir := m.command("sim", b, "all")
	code, cpu, err := m.timeCall(ctx, dir+"-server", append(args, "--whole-server", "--runs", strconv.Itoa(m.serverRuns), "--budget", "24h")...)
	r.serverCPU, r.serverFound = cpu, code == exit.Violation
	return err
}

func (m meter) shrink(ctx context.Context, dir string, r *row) (string, error) {
	small := dir + "-shrunk"
	if _, err := m.call(ctx, small, "shrink", dir); err != nil {
		return "", err
	}
	p, err := plan.Read(filepath.Join(small, store.PlanFile), nemesis.CheckRecorded)
	if err != nil {
		return "", err
	}
	r.sizes, r.keptClients = append(r.sizes, shrink.Size(p)), r.keptClients || p.Workload.Clients > 0
	return small, nil
}

// replay runs a shrunk plan on containers, and then once without its bug.
func (m meter) replay(ctx context.Context, dir string, r *row) error {
	recurred := 0
	for i := range m.times {
		code, err := m.call(ctx, filepath.Join(dir+"-replays", strconv.Itoa(i+1)), "replay", dir)
		if err != nil {
			return err
		}
		if code == exit.Violation {
			recurred++
		}
	}
	r.recurred, r.times = append(r.recurred, recurred), m.times

	p, err := plan.Read(filepath.Join(dir, store.PlanFile), nemesis.CheckRecorded)
	if err != nil {
		return err
	}
	if p.System.Defect == "" {
		p.System.Nodes++
	}
	p.System.Defect, p.System.AllowUnsafe = "", false
	if err := p.Write(dir + "-mended.json"); err != nil {
		return err
	}
	code, err := m.call(ctx, dir+"-mended", "replay", dir+"-mended.json")
	if err == nil && code == exit.Pass {
		r.mended++
	}
	return err
}

// hunt makes default runs until one fails. Only lost syncs need a fault that is not a default.
func (m meter) hunt(ctx context.Context, b bug, r *row) error {
	faults := ""
	if b.request.Defect == "no-fsync" || b.request.Defect == "send-before-sync" {
		faults = "all"
	}
	for began := time.Now(); time.Since(began) < runBudget; {
		args, dir := m.command("run", b, faults)
		code, err := m.call(ctx, dir, args...)
		if err != nil {
			return err
		}
		if r.hunted = true; code == exit.Violation {
			r.caught = time.Since(began)
			return nil
		}
		if code == exit.Pass {
			_ = os.RemoveAll(dir) // its history is large, and shows nothing
		}
	}
	return nil
}
