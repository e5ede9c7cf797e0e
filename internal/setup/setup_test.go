package setup

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

func mustPrepare(t *testing.T, request Request) *plan.Plan {
	t.Helper()
	p, _, err := Prepare(request)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func mustRefuse(t *testing.T, request Request, want string) {
	t.Helper()
	if _, _, err := Prepare(request); exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), want) {
		t.Errorf("%+v: got %v, want bad input with %q", request, err, want)
	}
}

// writeSystem writes a system file that needs nothing on this machine, and returns its path.
func writeSystem(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "system.yaml")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// save writes a plan as a run's folder has it, and returns the folder.
func save(t *testing.T, p *plan.Plan) string {
	t.Helper()
	dir := t.TempDir()
	if err := p.Write(filepath.Join(dir, store.PlanFile)); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestAnEmptyRequestTakesTheDefaults(t *testing.T) {
	p := mustPrepare(t, Request{})
	if p.System.Name != DefaultSystem || p.Duration.Std() != DefaultDuration || p.Workload.Name != "consensus" {
		t.Errorf("%s runs %s for %v", p.System.Name, p.Workload.Name, p.Duration)
	}
	if faults := p.Faults(); len(faults) == 0 || slices.Contains(faults, plan.Power) {
		t.Errorf("the faults are %v", faults)
	}
	if again := mustPrepare(t, Request{}); again.Seed == p.Seed {
		t.Errorf("two fresh seeds are both %d", p.Seed)
	}
}

func TestTheSizeFollowsFromEAndF(t *testing.T) {
	for _, c := range []struct {
		request     Request
		e, f, nodes int
	}{
		{Request{}, 2, 2, 5},
		{Request{F: new(1)}, 1, 1, 3},
		{Request{F: new(3)}, 2, 3, 7},
		{Request{E: new(0)}, 0, 2, 5},
		{Request{System: "twostep-task"}, 2, 2, 6},
		{Request{Nodes: 4, AllowUnsafe: true}, 2, 2, 4},
		{Request{System: writeSystem(t, "image: x\nport: 1\n")}, 0, 0, 3},
	} {
		if got := mustPrepare(t, c.request).System; got.E != c.e || got.F != c.f || got.Nodes != c.nodes {
			t.Errorf("%+v: got %+v, want e=%d f=%d and %d nodes", c.request, got, c.e, c.f, c.nodes)
		}
	}
}

func TestTheSeedAloneChoosesThePlan(t *testing.T) {
	first := mustPrepare(t, Request{Seed: 7})
	if diff := cmp.Diff(first, mustPrepare(t, Request{Seed: 7})); diff != "" {
		t.Errorf("one seed gave two plans: %s", diff)
	}
	if cmp.Equal(first.Steps, mustPrepare(t, Request{Seed: 8}).Steps) {
		t.Error("two seeds gave the same steps")
	}
}

func TestBadRequestsAreRefused(t *testing.T) {
	single := writeSystem(t, "image: x\nport: 1\nnodes: 1\n")
	for want, request := range map[string]Request{
		"--nodes is -1":             {Nodes: -1},
		"--clients is -1":           {Clients: -1},
		"give 100ms or more":        {Duration: time.Millisecond},
		"--delta is -1s":            {Delta: -time.Second},
		`did you mean "partition"?`: {Faults: "kill,partiton"},
		"must stand alone":          {Faults: "kill,none"},
		`did you mean "consensus"?`: {Workload: "consensos"},
		"give one with --plan":      {Workload: "script"},
		"add power to --faults":     {StrictDisk: true},
		"sets its own faults":       {Workload: "two-step", Faults: "kill"},
		"this system has one node":  {System: single, Faults: "partition"},
	} {
		mustRefuse(t, request, want)
	}
	if faults := mustPrepare(t, Request{System: single, Faults: "all"}).Faults(); slices.Contains(faults, plan.Partition) {
		t.Errorf("one node has no links, and yet gets %v", faults)
	}
}

func TestAStrictDiskReachesThePlanAndItsCommand(t *testing.T) {
	request := Request{Faults: "power", StrictDisk: true}
	if p := mustPrepare(t, request); !p.StrictDisk || !slices.Contains(Command(request, p), "--strict-disk") {
		t.Errorf("got %v and %v", p.StrictDisk, Command(request, p))
	}
}

func TestParseFaults(t *testing.T) {
	for list, want := range map[string][]plan.Fault{
		"none":           nil,
		" all ":          nemesis.Builtin().Fair(),
		"kill , pause":   {plan.Kill, plan.Pause},
		"power":          {plan.Power},
		"delay,packet  ": {plan.Delay, plan.Packet},
	} {
		if got, err := parseFaults(list, nemesis.Builtin()); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v", list, got, err)
		}
	}
}

func TestASavedPlanLoadsAsItWasButForItsDefect(t *testing.T) {
	saved := mustPrepare(t, Request{Defect: "amnesia"})
	dir := save(t, saved)
	for _, path := range []string{dir, filepath.Join(dir, store.PlanFile)} {
		if diff := cmp.Diff(saved, mustPrepare(t, Request{Plan: path})); diff != "" {
			t.Errorf("%s: %s", path, diff)
		}
	}
	if defect := mustPrepare(t, Request{Plan: dir, Defect: None}).System.Defect; defect != "" {
		t.Errorf("the defect %q stayed", defect)
	}
	mustRefuse(t, Request{Plan: dir, Clients: 3}, "only --defect and --allow-unsafe")
	mustRefuse(t, Request{Plan: filepath.Join(dir, "absent")}, "name a run's folder")
}

func TestAPlanMayCallOnlyTheNodesThatTakeCalls(t *testing.T) {
	roles := "roles:\n- {name: front, image: x, port: 1, nodes: 1}\n- {name: back, image: x, port: 1}\nclient: {role: front}\n"
	p := mustPrepare(t, Request{System: writeSystem(t, roles), Faults: None})
	p.Steps = []plan.Step{{Call: &plan.Call{Node: "n2", F: "read"}}}
	mustRefuse(t, Request{Plan: save(t, p)}, "n2 takes no client calls")
}

func TestTheCommandNamesAllThatWasAskedAndTheSeed(t *testing.T) {
	request := Request{System: "paxos", E: new(0), Faults: "kill", AllowUnsafe: true, Duration: time.Minute, Clients: 4}
	got := strings.Join(Command(request, &plan.Plan{Seed: 9}), " ")
	want := "harness run --system paxos -e 0 --faults kill --allow-unsafe --duration 1m0s --clients 4 --seed 9"
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestASystemFileMayAskForAStrictDisk(t *testing.T) {
	strict := writeSystem(t, "image: x\nport: 1\nstrict_disk: true\n")
	for faults, want := range map[string]bool{"power": true, "kill": false} {
		if p := mustPrepare(t, Request{System: strict, Faults: faults}); p.StrictDisk != want {
			t.Errorf("under %s the disk is strict: %v", faults, p.StrictDisk)
		}
	}
}
