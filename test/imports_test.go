package test

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/faultline-harness/faultline/"

// packages maps each of our packages to what go list gives for a field, with our
// own packages by their paths in the module.
func packages(t *testing.T, field string) map[string][]string {
	t.Helper()
	listing, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .`+field+` " "}}`, "../...").Output()
	if err != nil {
		t.Fatal(err)
	}
	all := map[string][]string{}
	for line := range strings.Lines(strings.ReplaceAll(string(listing), module, "")) {
		words := strings.Fields(line)
		all[words[0]] = words[1:]
	}
	return all
}

// within reports whether a package is the given one, or lies below it.
func within(name, folder string) bool { return name == folder || strings.HasPrefix(name, folder+"/") }

// A rule keeps every package in and below some folders from depending on any in or below others.
type rule struct {
	why            string
	folders, never []string
}

// live is all that runs a system.
var live = []string{
	"consensus", "nodes/replica", "internal/run", "nodes/docker", "sim", "github.com/docker/docker/client",
}

var rules = []rule{
	{"a history stands alone", []string{"history"}, append([]string{"plan", "checker", "reports", "workloads", "internal/workloads"}, live...)},
	{"a plan is plain data", []string{"plan"}, append([]string{"checker", "reports", "nemesis", "reports/store"}, live...)},
	{"a check sees only the history", []string{"checker"}, append([]string{"plan", "reports", "reports/store"}, live...)},
	{"a folder is judged offline", []string{"reports/store"}, append([]string{"reports"}, live...)},
	{"a report needs only the folder", []string{"reports"}, live},
	{
		"faults name no system, and never look inside one",
		[]string{"nemesis", "internal/nemesis", "nodes/docker", "nodes/docker/engine"},
		[]string{"consensus", "systems", "nodes/replica", "workloads/clients"},
	},
	{"workloads are the same on containers and in the simulator", []string{"workloads", "internal/workloads"}, live},
}

func TestDataFlowsOneWay(t *testing.T) {
	dependencies := packages(t, "Deps")
	for _, r := range rules {
		for _, folder := range r.folders {
			found := false
			for name, needs := range dependencies {
				if within(name, folder) {
					found = true
					r.enforce(t, name, needs)
				}
			}
			if !found {
				t.Errorf("there is no package in %s", folder)
			}
		}
	}
}

func (r rule) enforce(t *testing.T, name string, dependencies []string) {
	t.Helper()
	for _, dependency := range dependencies {
		if slices.ContainsFunc(r.never, func(folder string) bool { return within(dependency, folder) }) {
			t.Errorf("%s must not depend on %s: %s", name, dependency, r.why)
		}
	}
}

func TestTheProductHoldsNoTestCode(t *testing.T) {
	for _, dependency := range packages(t, "Deps")["cmd/harness"] {
		if within(dependency, "internal/testkit") || within(dependency, "tools") {
			t.Errorf("the harness depends on %s", dependency)
		}
	}
}

func TestTheArchitectureShowsEveryFolderOfInternal(t *testing.T) {
	page, err := os.ReadFile("../docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	entries, err := os.ReadDir("../internal")
	if err != nil || len(entries) > 15 {
		t.Fatalf("internal/ has %d entries, and may have 15; nest the new one: %v", len(entries), err)
	}
	for _, entry := range entries {
		if !strings.Contains(string(page), "      "+entry.Name()+"/") {
			t.Errorf("the tree in docs/architecture.md lacks internal/%s", entry.Name())
		}
	}
}

func TestPureCodeImportsNoIO(t *testing.T) {
	imports := packages(t, "Imports")
	for _, name := range []string{"consensus", "nemesis", "workloads"} {
		for _, banned := range []string{"os", "io", "net", "sync", "context", "log", "crypto/rand"} {
			if imports[name] == nil || slices.Contains(imports[name], banned) {
				t.Errorf("%s is missing, or imports %s", name, banned)
			}
		}
	}
}
