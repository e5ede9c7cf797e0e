package nemesis

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/plan"
)

// readStep reads a plan that declares the custom fault flood, and whose step begins on line 2.
func readStep(t *testing.T, step string, check plan.StepCheck) error {
	t.Helper()
	const text = `{"format": 3, "system": {"name": "s", "nodes": 3}, "duration": "1s", "custom_faults": ["flood"],
		"workload": {"name": "w", "timeout": "1s", "recovery": "1s"}, "steps": [{"at": "0s", %s}]}`
	path := filepath.Join(t.TempDir(), "plan.json")
	if err := os.WriteFile(path, fmt.Appendf(nil, text, step), 0o644); err != nil {
		t.Fatal(err)
	}
	_, err := plan.Read(path, check)
	return err
}

// onN1 is a fault's step, with some more keys on a line of their own.
func onN1(kind, more string) string {
	return fmt.Sprintf(`"for": "1s", "fault": %q, "nodes": ["n1"]%s`, kind, strings.TrimSuffix(",\n"+more, ",\n"))
}

func mustSay(t *testing.T, err error, want string) {
	t.Helper()
	if want == "" && err != nil || want != "" && (exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), want)) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestMistakesInAStepNameTheirLine(t *testing.T) {
	for step, want := range map[string]string{
		onN1("powr", ""):                       `:2: steps[0].fault: unknown fault "powr" (did you mean "power"?)`,
		onN1("flod", ""):                       `:2: steps[0].fault: unknown fault "flod" (did you mean "flood"?)`,
		onN1("delay", ""):                      `:2: steps[0]: delay needs "links", and no "nodes"`,
		onN1("clock", ""):                      `:2: steps[0]: clock needs "skew"`,
		onN1("corrupt", ""):                    `:2: steps[0]: corrupt needs "damage"`,
		onN1("disk", ""):                       `:2: steps[0]: disk needs "failure"`,
		onN1("kill", `"torn": true`):           `:3: steps[0].torn: only power`,
		onN1("kill", `"back": true`):           `:3: steps[0].back: only upgrade`,
		onN1("kill", `"skew": {"jump": "1s"}`): `:3: steps[0].skew: only clock`,
		onN1("kill", `"args": {"a": "b"}`):     `:3: steps[0].args: only a custom fault`,
		onN1("kill", `"trigger": {"on": "sync", "within": "1s"}`):                                                `:3: steps[0].trigger: only power`,
		onN1("clock", `"skew": {"strobe": "1s", "drift": 1}`):                                                    `:3: steps[0].skew.strobe: needs a "jump"`,
		onN1("corrupt", `"damage": {"kind": "flop"}`):                                                            `:3: steps[0].damage.kind: unknown kind of damage "flop"`,
		onN1("corrupt", `"damage": {"kind": "rollback"}`):                                                        `:3: steps[0].damage.age: must be above 0s`,
		onN1("disk", `"failure": {"on": "sync"}`):                                                                `:3: steps[0].failure: needs exactly one`,
		onN1("disk", `"failure": {"on": "sync", "error": "EBAD"}`):                                               `:3: steps[0].failure.error: unknown error "EBAD"`,
		onN1("disk", `"failure": {"on": "sync", "stall": "1s"}`):                                                 "",
		onN1("power", `"trigger": {"on": "any", "count": 2, "hold": "1s", "within": "1s", "in_recovery": true}`): "",
		onN1("power", `"trigger": {"on": "after-renam", "within": "1s"}`):                                        `:3: steps[0].trigger.on: unknown file event "after-renam" (did you`,
		onN1("power", `"trigger": {"on": "sync"}`):                                                               `:3: steps[0].trigger.within: must be above 0s`,
		onN1("power", `"trigger": {"on": "sync", "within": "1s", "count": -1}`):                                  `:3: steps[0].trigger.count: must be 1 or more`,
		onN1("power", `"trigger": {"on": "sync", "within": "1s", "hold": "1h"}`):                                 `:3: steps[0].trigger.hold: must be from 0s to 10s`,

		`"for": "1s", "fault": "member", "nodes": ["n1", "n2"]`: `:2: steps[0].nodes: member takes one node at a time`,
		`"mark": {"f": "m"}, "torn": true`:                      `:2: steps[0].torn: only a fault`,
		`"mark": {"f": "kill"}`:                                 `:2: steps[0].mark.f: "kill" is an event of the nemesis`,
		// Format 1 let a mark have any name but those of its own faults.
		`"mark": {"f": "member"}`:                                      "",
		`"mark": {"f": "member"}}, {"at": "0s", ` + onN1("member", ""): `"member" is an event of the nemesis`,
	} {
		mustSay(t, readStep(t, step, Builtin().Check), want)
		mustSay(t, readStep(t, step, CheckRecorded), want)
	}
}

func TestACustomFaultIsReadWithoutItsCodeButNotRun(t *testing.T) {
	step := onN1("flood", `"args": {"size": "1k"}`)
	mustSay(t, readStep(t, step, CheckRecorded), "")
	mustSay(t, readStep(t, `"for": "1s", "fault": "flood"`, CheckRecorded), `needs either "nodes" or "links"`)
	mustSay(t, readStep(t, step, Builtin().Check), `:2: steps[0].fault: "flood" is a custom fault, whose code is in the Go program`)

	kinds := mustAdd(t, flood())
	mustSay(t, readStep(t, step, kinds.Check), "")
	mustSay(t, readStep(t, onN1("flood", ""), kinds.Check), `:2: steps[0].args: flood needs the argument "size"`)
	mustSay(t, readStep(t, onN1("flood", `"args": {"sise": "1k"}`), kinds.Check), `:3: steps[0].args: unknown argument "sise" (did you`)
	mustSay(t, readStep(t, onN1("flood", `"args": {"size": "0"}`), kinds.Check), `:2: steps[0]: that is no flood`)
}
