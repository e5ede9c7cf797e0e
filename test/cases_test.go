package test

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
)

// Each row of the table is a small system that is flawed, or only looks so, with the verdicts that are right.
// The rows are model-labelled.
func TestSlowSmallSystemsGetTheRightVerdicts(t *testing.T) {
	testenv.Slow(t)
	testenv.Docker(t)
	for program, debian := range map[string]string{"python3": "python3", "redis-server": "redis-server", "nats-server": "nats-server"} {
		testenv.Program(t, program, debian)
	}
	cases, err := filepath.Abs("testdata/cases")
	if err != nil {
		t.Fatal(err)
	}
	table, err := os.ReadFile(filepath.Join(cases, "expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		columns := strings.Split(row, "\t")
		file, flags, codes, says, why := columns[0], columns[1], columns[2], columns[3], columns[4]
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			run := command(t, t.TempDir(), append([]string{"run", "--system", filepath.Join(cases, file)}, strings.Fields(flags)...)...)
			_ = run.Run() // the exit code tells
			if code := run.ProcessState.ExitCode(); !slices.Contains(strings.Fields(codes), strconv.Itoa(code)) {
				t.Fatalf("exited %d, want %s: %s\n%s\n%s", code, codes, why, &run.stderr, &run.stdout)
			}
			mustContain(t, run.stdout.String(), says)
		})
	}
}
