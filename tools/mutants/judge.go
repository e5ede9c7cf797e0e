package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/setup/twostep"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/sim"
	"github.com/faultline-harness/faultline/sim/search"
)

// orderEnv holds an order, and makes the program a judge of one mutant.
const orderEnv = "FAULTLINE_MUTANT_ORDER"

// An order says how long to search: for Plans on each system, or for Budget in all.
type order struct {
	Mutant int
	File   string
	Seed   int64
	Plans  int
	Budget time.Duration
}

// A mutant dies if it takes this much CPU time beyond its budget, or this much memory.
// The time is many times what the first pass needs, so that a mutant that is only slow does not count as killed.
const (
	loopTime   = 3 * time.Minute
	loopMemory = 2 << 30
	endless    = "a replica loops without end"
	boundless  = "a replica's memory or log grows without bound"
)

// judge returns what a mutant dies of, or "" if it survives.
func judge(ctx context.Context, program string, o order) (cause string, err error) {
	encoded, err := json.Marshal(o)
	if err != nil {
		return "", err
	}
	child := exec.CommandContext(ctx, program)
	child.Env = append(os.Environ(), orderEnv+"="+string(encoded), fmt.Sprint(mutantEnv, "=", o.Mutant))
	var complaint strings.Builder
	child.Stderr = &complaint
	output, err := child.Output()
	switch state := child.ProcessState; {
	case ctx.Err() != nil:
		return "", ctx.Err()
	case err == nil:
		return strings.TrimSpace(string(output)), nil
	case state != nil && state.UserTime()+state.SystemTime() > o.cpuLimit()*3/4: // the kernel counts toward the limit only roughly
		return endless, nil
	case strings.HasPrefix(complaint.String(), "fatal error:") || strings.HasPrefix(complaint.String(), "panic:"):
		line, _, _ := strings.Cut(complaint.String(), "\n")
		return "the simulation crashes: " + line, nil
	}
	return "", fmt.Errorf("mutant %d: %w: %s", o.Mutant, err, &complaint)
}

func (o order) cpuLimit() time.Duration {
	return loopTime + o.Budget*time.Duration(runtime.GOMAXPROCS(0))
}

// judgeMain prints what the mutant that is switched on dies of, if anything.
func judgeMain(encoded string) int {
	var o order
	if err := json.Unmarshal([]byte(encoded), &o); err != nil {
		log.Print(err)
		return 1
	}
	seconds := uint64(o.cpuLimit().Seconds())
	if err := syscall.Setrlimit(syscall.RLIMIT_CPU, &syscall.Rlimit{Cur: seconds, Max: seconds}); err != nil {
		log.Print(err)
		return 1
	}
	debug.SetGCPercent(search.GCPercent)
	debug.SetMemoryLimit(loopMemory)
	roomy, stop := sim.WithinMemory(context.Background(), loopMemory, 1)
	defer stop()
	causes := make(chan string)
	go func() { causes <- o.carryOut() }()
	select {
	case cause := <-causes:
		fmt.Println(cause)
	case <-roomy.Done():
		fmt.Println(boundless)
	}
	return 0
}

// requests lists the systems that can run the mutant: each protocol at its default size, and at its least.
func (o order) requests() []setup.Request {
	protocols := map[string][]string{
		"consensus/twostep.go":   {consensus.TwoStepObject, consensus.TwoStepTask},
		"consensus/fastpaxos.go": {consensus.FastPaxos},
		"consensus/paxos.go":     {consensus.Paxos},
	}[o.File]
	if protocols == nil {
		protocols = consensus.Protocols()
	}
	var all []setup.Request
	for _, size := range [][2]int{{1, 1}, {2, 2}, {1, 2}} {
		for _, protocol := range protocols {
			all = append(all, setup.Request{System: protocol, E: &size[0], F: &size[1], Seed: o.Seed, ExactSeed: true})
		}
	}
	if !strings.HasPrefix(o.File, "consensus/") { // only EPaxos reaches the replica's code for registers
		all = append(all, setup.Request{System: epaxos.Name, Workload: "register", E: new(1), F: new(1), Seed: o.Seed, ExactSeed: true})
	}
	return all
}

func (o order) carryOut() (cause string) {
	requests := o.requests()
	options := search.Options{Plans: o.Plans, Budget: o.Budget / time.Duration(len(requests)), FirstBreach: true}
	if o.Plans > 0 {
		options.Workers = 1
	}
	faults := "all"
	if strings.HasPrefix(o.File, "nodes/replica/wal/") { // the only code that these two concern
		faults = "all,corrupt,disk"
	}
	for _, request := range requests {
		if err := simulate(request, faults, options); err != nil {
			return fmt.Sprintf("%s e=%d f=%d: %v", request.System, *request.E, *request.F, err)
		}
	}
	return ""
}

// simulate does what 'harness sim' does for the two-step workload, for one plan with
// clients, and in a search. It returns the first thing that is not a pass.
func simulate(request setup.Request, faults string, options search.Options) error {
	twoStep, busy := request, request
	twoStep.Workload = twostep.Workload
	busy.Faults, busy.Duration, busy.Clients = "all", 4*time.Second, 2
	for _, single := range []setup.Request{twoStep, busy} {
		if single.Workload == twostep.Workload && request.System == consensus.Paxos {
			continue // it does not claim to be two-step
		}
		p, _, err := setup.Prepare(single)
		if err != nil {
			return err
		}
		if err := firstViolation(p); err != nil {
			return err
		}
	}
	request.Faults = faults
	base, _, err := setup.Prepare(request)
	if err != nil {
		return err
	}
	found, err := search.Run(context.Background(), base, options)
	switch {
	case err != nil:
		return err
	case found.Verdict == checker.Violation:
		return fmt.Errorf("plan %d: %w", found.Plans, firstViolation(found.Plan))
	case found.Verdict != checker.Pass:
		return errors.New(found.Reason)
	}
	return nil
}

func firstViolation(p *plan.Plan) error {
	result, err := new(sim.Simulator).Judge(context.Background(), p, sim.Options{})
	if err != nil {
		return err
	}
	return violationIn(result)
}

func violationIn(result *store.Result) error {
	for _, check := range result.Checks {
		if check.Verdict == checker.Violation {
			line, _, _ := strings.Cut(check.Detail, "\n")
			return fmt.Errorf("%s: %s", check.Name, line)
		}
	}
	return nil
}
