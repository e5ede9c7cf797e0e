package driver

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/run"
	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/virtual/job"
	"github.com/faultline-harness/faultline/nodes/replica"
	"github.com/faultline-harness/faultline/nodes/simulated"
	"github.com/faultline-harness/faultline/nodes/simulated/world"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/workloads/clients/bridge"
)

func init() {
	switch self.RoleVariable + "=" + os.Getenv(self.RoleVariable) {
	case self.ReplicaEnv:
		os.Exit(replica.Main(os.Args[1:]))
	case self.BridgeEnv:
		os.Exit(bridge.Main(os.Args[1:]))
	}
}

// Serve does the process's job and exits, if that is meant for the call of this number. It takes only the code from config.
func Serve(config setup.Request, call int) {
	j, err := job.Read[job.Job](os.Getenv(job.Variable))
	if err == nil && j.Call != call {
		return
	}
	if err == nil {
		err = job.Write(j.Reply, replyTo(j, config))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(exit.CouldNotRun)
	}
	os.Exit(exit.Inconclusive) // the reply says it all, and a test binary may not exit with 0
}

func replyTo(j *job.Job, config setup.Request) *job.Reply {
	backend := &simulated.Backend{World: world.Options{Folder: j.Scratch, GOGC: j.GOGC, StopAt: j.StopAt}}
	if j.StopAt > 0 {
		backend.World.OnStop = func() {
			fmt.Println(job.Stopped + strings.Join(backend.Processes(), ", "))
			_, _ = bufio.NewReader(os.Stdin).ReadString('\n') // the end of the input lets it go on too
		}
	}
	account, err := record(j, config, backend)
	seen := backend.Last
	reply := &job.Reply{Account: account, Hash: seen.Hash, Elapsed: seen.Elapsed.Std(), Refusal: seen.Refusal}
	if err == nil {
		reply.Sites = sitesOf(seen.Stalls)
		err = writeStalls(j.Out, seen.Stalls)
	}
	if err != nil {
		reply.Account, reply.Error, reply.BadInput = nil, err.Error(), exit.Code(err) == exit.BadInput
	}
	return reply
}

func record(j *job.Job, config setup.Request, backend *simulated.Backend) (_ *run.Account, err error) {
	p, s, err := setup.Prepare(setup.Request{
		Plan: j.Plan, CustomSystem: config.CustomSystem, Client: config.Client, Custom: config.Custom, CustomFaults: config.CustomFaults,
	})
	if err != nil {
		return nil, err
	}
	s.KeepConnections()
	for i, versions := range j.Nodes {
		if s.Nodes[i].Pack.Binary = versions.First; versions.Second != "" {
			s.Nodes[i].Upgrade.Pack.Binary = versions.Second
		}
	}
	if j.Bridged {
		if backend.Bridge, err = self.Binary(); err != nil {
			return nil, err
		}
	}
	if j.Trace != "" {
		file, createErr := os.Create(j.Trace)
		if createErr != nil {
			return nil, createErr
		}
		trace := bufio.NewWriter(file)
		defer func() { err = errors.Join(err, trace.Flush(), file.Close()) }()
		backend.World.Trace = trace
	}
	simulation := cmp.Or(p.Simulation, &plan.Simulation{Seed: p.Seed})
	backend.World.Seed, backend.World.Latency = uint64(simulation.Seed), simulation.Latency.Std()
	backend.Stalls = stallsOf(simulation.Stalls)
	return run.Record(context.Background(), p, s, run.Options{Backend: backend, Out: j.Out, DataLimit: j.DataLimit})
}

func stallsOf(s plan.Stalls) world.Stalls {
	stalls := world.Stalls{Yield: s.Yield, Stall: s.Chance, HotStall: s.HotChance, HotSites: s.HotOneIn, Longest: s.Longest.Std()}
	for _, site := range s.Only {
		stalls.Sites = append(stalls.Sites, site.Address)
	}
	return stalls
}

func sitesOf(stalls []world.Stall) (sites []plan.Site) {
	for _, stall := range stalls {
		if site := (plan.Site{Address: stall.Site, Where: stall.Where}); !stall.Asked && !slices.Contains(sites, site) {
			sites = append(sites, site)
		}
	}
	return sites
}

// writeStalls makes a log of the stalls, if there were any.
func writeStalls(dir string, stalls []world.Stall) error {
	if len(stalls) == 0 {
		return nil
	}
	var text []byte
	for _, stall := range stalls {
		text = fmt.Appendf(text, "%s a goroutine of %s stalled for %v at %s\n",
			job.WorldEpoch.Add(stall.At).Format(time.RFC3339Nano), stall.ID.Host, stall.Length, stall.Where)
	}
	return os.WriteFile(filepath.Join(dir, store.LogsDir, "stalls.log"), text, 0o644)
}
