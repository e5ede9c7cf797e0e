package deploy

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rhysd/actionlint"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

func lint(t *testing.T, path, text string) []*actionlint.Error {
	t.Helper()
	// Scripts are checked as well where shellcheck is installed.
	linter, err := actionlint.NewLinter(io.Discard, &actionlint.LinterOptions{Shellcheck: "shellcheck"})
	must(t, err)
	root, err := filepath.Abs("..")
	must(t, err)
	project, err := actionlint.NewProject(root)
	must(t, err)
	findings, err := linter.Lint(path, []byte(text), project)
	must(t, err)
	return findings
}

func TestWorkflowsPassActionlint(t *testing.T) {
	paths, err := filepath.Glob("../.github/workflows/*")
	if err != nil || len(paths) < 3 {
		t.Fatalf("found only %v: %v", paths, err)
	}
	for _, path := range paths {
		for _, finding := range lint(t, path, read(t, path)) {
			t.Error(finding)
		}
	}
}

func TestActionlintFindsMistakes(t *testing.T) {
	for _, mistake := range []struct{ file, right, wrong string }{
		{"nightly.yml", "matrix.shard", "matrix.shards"},
		{"nightly.yml", "merge-multiple", "merge"},
		{"release.yml", "campaign: campaigns", "file: campaigns"},
	} {
		path := "../.github/workflows/" + mistake.file
		if len(lint(t, path, strings.Replace(read(t, path), mistake.right, mistake.wrong, 1))) == 0 {
			t.Errorf("%+v went unnoticed", mistake)
		}
	}
}
