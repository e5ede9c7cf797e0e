package main

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const verdictsDir = "testdata/verdicts"

// Each row is a small history that invites a wrong verdict. It has the exit codes
// that are right, and a text that the output must hold. The verdicts are model-labelled.
func TestCheckVerdicts(t *testing.T) {
	table, err := os.ReadFile(filepath.Join(verdictsDir, "expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		columns := strings.Split(row, "\t")
		file, flags, codes, says, why := columns[0], strings.Fields(columns[1]), strings.Fields(columns[2]), columns[3], columns[4]
		t.Run(file, func(t *testing.T) {
			var out strings.Builder
			path := filepath.Join(verdictsDir, file)
			code := Main(append([]string{"check", path}, flags...), strings.NewReader(""), &out, &out)
			printed := strings.ReplaceAll(out.String(), path, "")
			if !slices.Contains(codes, strconv.Itoa(code)) || !strings.Contains(printed, says) {
				t.Errorf("exited %d, want one of %v and %q, since %s:\n%s", code, codes, says, why, printed)
			}
		})
	}
}
