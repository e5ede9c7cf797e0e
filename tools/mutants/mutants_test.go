package main

import (
	"fmt"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const subject = `package main

type pair struct{ a, b int }

func main() {
	p := pair{1, 2}
	if p.a < 2 {
		p.b += p.a
	}
	print(p.a, p.b)
}
`

func TestEachMutantIsSwitchedOnAlone(t *testing.T) {
	all, err := mutantsOf(token.NewFileSet(), nil, map[string]string{"main.go": subject})
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	for name, text := range map[string]string{"main.go": weave("main.go", subject, all), "mutant.go": fmt.Sprintf(switchSource, "main")} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	compile := exec.Command("go", "build", "-o", "subject", "main.go", "mutant.go")
	compile.Dir = dir
	if output, err := compile.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	var got []string
	for i, m := range slices.Concat([]mutant{{name: "none"}}, all) {
		run := exec.Command(filepath.Join(dir, "subject"))
		run.Env = []string{fmt.Sprint(mutantEnv, "=", i)}
		output, _ := run.CombinedOutput()
		got = append(got, strings.TrimPrefix(m.name, "main.go main: ")+" -> "+string(output))
	}
	want := []string{
		"none -> 13",
		"drop `if p.a < 2` -> 12",
		">= for < in `p.a < 2` -> 12",
		"<= for < in `p.a < 2` -> 13",
		"`p.b` for `p.a` -> 12",
		"drop `p.b += p.a` -> 12",
		"`p.a` for `p.b` -> 22",
		"`p.b` for `p.a` (2) -> 14",
		"drop `print(p.a, p.b)` -> ",
		"`p.b` for `p.a` (3) -> 33",
		"`p.a` for `p.b` (2) -> 11",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got:\n%s", strings.Join(got, "\n"))
	}
}

func TestTheListMustMatchWhatHappened(t *testing.T) {
	explained, err := readSurvivors("# note\nlisted\n\tcost: slower\ndead\n\tcost: slower\ngone\n\twords: a line\n")
	if err != nil {
		t.Fatal(err)
	}
	sample := []mutant{{name: "listed"}, {name: "dead"}, {name: "new"}, {name: "killed"}}
	flaws := fmt.Sprint(verify(sample, sample, []string{"", "invariants", "", "termination"}, explained))
	lines := strings.Split(flaws, "\n")
	if len(lines) != 3 || !strings.HasSuffix(lines[0], "dead") || !strings.HasSuffix(lines[1], "new") || !strings.HasSuffix(lines[2], "gone") {
		t.Error(flaws)
	}
	if _, err := readSurvivors("a\n\tfine: because\n"); err == nil || !strings.Contains(err.Error(), ":1:") {
		t.Errorf("an unknown kind gave %v", err)
	}
}

// An edit to the mutated code shows here, without the minutes that 'make mutants' takes.
func TestEveryListedSurvivorExists(t *testing.T) {
	t.Chdir("../..")
	explained, err := readSurvivors(survivorsText)
	if err != nil {
		t.Fatal(err)
	}
	all, err := findMutants(t.Context())
	if err != nil || len(all) < 150 {
		t.Fatalf("%d mutants: %v", len(all), err)
	}
	if err := verify(all, nil, nil, explained); err != nil {
		t.Error(err)
	}
}
