package run

import (
	"context"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/testkit/flawed"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nemesis/inject"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/agent/clock"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// buildFlawed returns a folder with both versions of the server.
func buildFlawed(t *testing.T) string {
	t.Helper()
	testenv.Docker(t)
	dir := t.TempDir()
	flawed.Build(t, dir)
	return dir
}

// tortureFlawed draws one kind of fault for the server in dir.
func tortureFlawed(t *testing.T, dir string, kind plan.Fault, hasFlaw bool, seed int64, options Options) *store.Result {
	t.Helper()
	file, err := os.CreateTemp(dir, "*.yaml")
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if _, err := file.WriteString(flawed.File(kind, hasFlaw)); err != nil {
		t.Fatal(err)
	}
	duration := 5 * time.Second
	if hasFlaw && kind == plan.Corrupt && options.intercept == nil {
		duration *= 4 // much damage falls on a checksum or an outdated record, where no client can see it
	}
	p, s, err := setup.Prepare(setup.Request{System: file.Name(), Faults: string(kind), Duration: duration, Seed: seed, ExactSeed: true})
	if err != nil {
		t.Fatal(err)
	}
	options.Out = filepath.Join(t.TempDir(), "run")
	outcome, err := Execute(t.Context(), p, s, options)
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Result
}

// runFlawPlan runs the checked-in plan that shows the flaw for one kind of fault, on the server in dir.
func runFlawPlan(t *testing.T, dir string, kind plan.Fault) *store.Result {
	t.Helper()
	p, err := plan.Read(filepath.Join("testdata", "flaws", string(kind)+".json"))
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(dir, string(kind)+".json")
	err = os.WriteFile(filepath.Join(dir, p.System.File), []byte(flawed.File(kind, true)), 0o644)
	if err = errors.Join(err, p.Write(path)); err != nil {
		t.Fatal(err)
	}
	p, s, err := setup.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	outcome, err := Execute(t.Context(), p, s, Options{Out: filepath.Join(t.TempDir(), "run")})
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Result
}

var seeds = flag.Int64("seeds", 0, "how many drawn plans each flaw gets beside its checked-in one; 'make named-faults' gives ten")

// The flaw must be caught by its plan and on nine seeds of ten, and the sound server must always pass.
func TestEachNamedFaultCatchesItsFlawAndPassesTheSoundTwin(t *testing.T) {
	t.Parallel()
	dir := buildFlawed(t)
	for _, kind := range flawed.Faults() {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			if result := runFlawPlan(t, dir, kind); checkOf(result, "linearizable").Verdict != checker.Violation {
				t.Errorf("the plan missed the flaw: %+v\n%+v", result.Checks, result.Evidence)
			}
			for seed := int64(1); seed <= max(*seeds, 1); seed++ {
				if sound := tortureFlawed(t, dir, kind, false, seed, Options{}); sound.Verdict != checker.Pass || sound.Faults[kind] == 0 {
					t.Errorf("the sound twin, on seed %d: %+v\n%+v", seed, sound.Checks, sound.Evidence)
				}
			}
			var missed []int64
			for seed := int64(1); seed <= *seeds; seed++ {
				if checkOf(tortureFlawed(t, dir, kind, true, seed, Options{}), "linearizable").Verdict != checker.Violation {
					missed = append(missed, seed)
				}
			}
			t.Logf("the flaw was missed on %d seeds of %d: %v", len(missed), *seeds, missed)
			if len(missed) > int(*seeds/10) {
				t.Fail()
			}
		})
	}
}

// An idler says yes to every fault that is asked for by name, and does nothing.
type idler struct{ abilities }

type abilities interface {
	nodes.Cluster
	nodes.ClockSetter
	nodes.Upgrader
	nodes.Replacer
	nodes.DiskFailer
	nodes.FileDamager
}

func (idler) SetClock(int, clock.Setting) error { return nil }
func (idler) ChooseVersion(int, bool) error     { return nil }
func (idler) Dismiss(int)                       {}

type idleMembers struct{ members }

func (idleMembers) RemoveMember(context.Context, int, int) error { return nil }
func (idleMembers) Limit(int) time.Duration                      { return time.Second }

func (i idler) BeginFailure(node int, request agent.FailureRequest) error {
	request.Failure.On = "nothing"
	return i.abilities.BeginFailure(node, request)
}

func (i idler) DamageFile(node int, request agent.DamageRequest) (agent.DamageReport, error) {
	request.Damage.File = "no-such-file"
	return i.abilities.DamageFile(node, request)
}

func TestASabotagedNamedFaultIsInconclusive(t *testing.T) {
	t.Parallel()
	dir := buildFlawed(t)
	for kind, told := range map[plan.Fault]string{
		plan.Clock: "its clock should", plan.Corrupt: "never met corrupt", plan.Disk: "never met disk",
		plan.Upgrade: "it should run sha256:", plan.Member: "could not be removed",
	} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			result := tortureFlawed(t, dir, kind, true, 1, Options{
				intercept: func(c nodes.Cluster, network inject.Network) (nodes.Cluster, inject.Network) {
					return idler{c.(abilities)}, network
				},
				interceptMembers: func(m members) nemesis.Members { return idleMembers{m} },
			})
			faults := checkOf(result, "faults")
			if result.Verdict != checker.Inconclusive || result.Faults[kind] != 0 || !strings.Contains(faults.Detail, told) {
				t.Errorf("%+v", result.Checks)
			}
		})
	}
}
