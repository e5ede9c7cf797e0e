package trust

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
)

const (
	inImage    = "image: store\nport: 1\n"
	withClient = inImage + "client: {program: [sh, client.sh]}\n"
)

func write(t *testing.T, dir string, namesAndTexts ...string) string {
	t.Helper()
	for i := 0; i < len(namesAndTexts); i += 2 {
		file := filepath.Join(dir, namesAndTexts[i])
		sample.Must(t, os.MkdirAll(filepath.Dir(file), 0o755))
		sample.Must(t, os.WriteFile(file, []byte(namesAndTexts[i+1]), 0o755))
	}
	return dir
}

func runFolder(t *testing.T, text string, others ...string) string {
	return write(t, t.TempDir(), append([]string{"plan.json", "{}", systems.SystemFile, text, "system/client.sh", "cat"}, others...)...)
}

func resolve(t *testing.T, path ...string) *systems.Subject {
	t.Helper()
	s, err := systems.Resolve(plan.System{Name: filepath.Join(path...)})
	sample.Must(t, err)
	return s
}

// becomeAnother stands for a new process of a new user.
func becomeAnother(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CONFIG_HOME", "")
	ofThisProcess.Clear()
}

// expect takes an empty refusal for none.
func expect(t *testing.T, refusal string) func(func(), error) {
	return func(_ func(), err error) {
		t.Helper()
		if refusal == "" && err != nil || refusal != "" && (exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), refusal)) {
			t.Errorf("want the refusal %q, got %v", refusal, err)
		}
	}
}

func replay(t *testing.T, dir string) (func(), error) {
	return Consent{}.Replay(t.Context(), resolve(t, dir, systems.SystemFile))
}

func TestAnOwnRunStaysSoUntilItsSystemChanges(t *testing.T) {
	becomeAnother(t)
	own := runFolder(t, withClient)
	sample.Must(t, Adopt(own))
	ofThisProcess.Clear()
	copied := func(edits ...string) string {
		dir := t.TempDir()
		sample.Must(t, os.CopyFS(dir, os.DirFS(own)))
		return write(t, dir, edits...)
	}
	const refusal = "run on this machine: sh client.sh"
	expect(t, "")(replay(t, copied("plan.json", "edited", "notes.txt", "")))
	expect(t, refusal)(replay(t, copied("system/client.sh", "other")))
	expect(t, refusal)(replay(t, copied("system/__pycache__/json.pyc", "")))
	expect(t, refusal)(replay(t, copied(systems.SystemFile, withClient+"nodes: 2\n")))
	expect(t, refusal)(replay(t, copied(idFile, "another's")))

	done, err := replay(t, own)
	sample.Must(t, err)
	write(t, own, "system/client.log", "left by the client")
	done()
	expect(t, "")(replay(t, own))

	becomeAnother(t)
	expect(t, refusal)(replay(t, own))
}

func TestACampaignKnowsItsRunsWithoutAHome(t *testing.T) {
	becomeAnother(t)
	t.Setenv("HOME", "")
	dir := runFolder(t, withClient)
	sample.Must(t, Adopt(dir))
	expect(t, "")(replay(t, dir))
}

func TestOnlyAYesAllowsAndOnlyOnce(t *testing.T) {
	becomeAnother(t)
	s := resolve(t, runFolder(t, inImage+`client: {program: [sh, -c, "rm x\n\e[2K\rtrue"]}`), systems.SystemFile)
	for answer, refusal := range map[string]string{"y\n": "", "YES\n": "", "\n": "not allowed", "": "not allowed", "yawn\n": "not allowed"} {
		var question strings.Builder
		expect(t, refusal)(Consent{Answers: strings.NewReader(answer), Questions: &question}.Replay(t.Context(), s))
		if !strings.Contains(question.String(), `sh -c 'rm x\n\x1b[2K\rtrue'`) {
			t.Errorf("asked %q", question.String())
		}
	}
	done, err := Consent{Given: true}.Replay(t.Context(), s)
	sample.Must(t, err)
	done()
	expect(t, "--trust")(Consent{}.Replay(t.Context(), s))
}

func TestFilesThatTheUserNamesAreTheirsUnlessARunKeptThem(t *testing.T) {
	becomeAnother(t)
	ctx, theirs := t.Context(), runFolder(t, withClient, "other.yaml", withClient)
	expect(t, "--trust")(Consent{}.Run(ctx, "", resolve(t, theirs, systems.SystemFile)))
	expect(t, "--trust")(Consent{}.Run(ctx, filepath.Join(theirs, "plan.json"), resolve(t, theirs, "other.yaml")))

	mine := write(t, t.TempDir(), "plan.json", "{}", "store.yaml", withClient)
	s := resolve(t, mine, "store.yaml")
	expect(t, "--trust")(Consent{}.Run(ctx, mine, s))
	expect(t, "--trust")(Consent{}.Replay(ctx, s))
	expect(t, "")(Consent{}.Run(ctx, filepath.Join(mine, "plan.json"), s))
	expect(t, "")(Consent{}.Replay(ctx, s))
}

func TestALonePlanReplaysOnTheSystemFileInTheWorkingFolder(t *testing.T) {
	becomeAnother(t)
	ctx, theirs := t.Context(), runFolder(t, withClient, "other.yaml", withClient)
	t.Chdir(theirs)
	expect(t, "--trust")(Consent{}.ReplayPlan(ctx, "plan.json", resolve(t, theirs, "other.yaml")))

	mine := write(t, t.TempDir(), "plans/bug.json", "{}", "store.yaml", withClient)
	s := resolve(t, mine, "store.yaml")
	expect(t, "--trust")(Consent{}.ReplayPlan(ctx, filepath.Join(mine, "plans/bug.json"), s))
	t.Chdir(mine)
	expect(t, "--trust")(Consent{}.ReplayPlan(ctx, ".", s))
	expect(t, "")(Consent{}.ReplayPlan(ctx, "plans/bug.json", s))
}

func TestAllThatReachesThisMachineIsAskedAbout(t *testing.T) {
	becomeAnother(t)
	t.Setenv("PRIVATE_WORD", "made-up")
	private := filepath.Join(write(t, t.TempDir(), "key", "A=1"), "key")
	const packed, client = "binary: ./server\nport: 1\n", "x-faultline: {port: 1, client: {builtin: redis}}\n"
	service := func(keys string) []string {
		return []string{"format: 2\nkept_compose: {file: compose/c.yaml, project: p}\n",
			"system/compose/c.yaml", client + "services: {a: {" + keys + "}}\n", "system/compose/Dockerfile", "FROM scratch"}
	}
	upward := strings.Repeat("../", 30) + private[1:]
	for _, c := range []struct {
		refusal string
		files   []string
	}{
		{"", []string{inImage + "client: {builtin: redis}\nfiles: {/a: {from: client.sh}}"}},
		{"", []string{packed + "pack: [cat, client.sh]\nversion: [-v]", "system/server", "#!/bin/sh\n"}},
		{"", service("image: a, volumes: ['./Dockerfile:/a.txt']")},
		{"pack " + private, []string{"binary: sh\nport: 1\npack: [" + private + "]"}},
		{"read " + private, []string{inImage + "files: {/a: {from: " + upward + "}}"}},
		{"interpreter may run", []string{"binary: ./python3\nport: 1", "system/python3", "#!/bin/sh\n"}},
		{"interpreter may run", []string{packed, "system/server", "#!/usr/bin/env ./python3\n"}},
		{"interpreter may run", []string{packed, "system/server", "#!" + private + "\n"}},
		{"docker pull store", []string{inImage + "pull: true"}},
		{"docker build", service("build: .")},
		{"mount " + private, service("image: a, volumes: ['" + private + ":/a']")},
		{"mount " + private, service("image: a, volumes: ['" + upward + ":/a']")},
		{"read " + private, service("image: a, env_file: " + private)},
		{"SYS_PTRACE", service("image: a, cap_add: [SYS_PTRACE]")},
		{"PRIVATE_WORD", []string{client + "services: {a: {image: a, command: '${PRIVATE_WORD}'}}"}},
		{"PRIVATE_WORD", append(service("image: a"), systems.SystemFile,
			"format: 3\nkept_compose: {file: compose/c.yaml, project: p, environment: [{name: PRIVATE_WORD}]}")},
		{"read " + private, []string{inImage + "files: {/a: {from: key}}", "system/left-out.faultline.json",
			`{"format": 1, "files": {"system/key": {"original": "` + private + `"}}}`}},
	} {
		expect(t, c.refusal)(replay(t, runFolder(t, c.files[0], c.files[1:]...)))
	}

	linked := runFolder(t, inImage+"files: {/a: {from: conf}}", "system/conf/a", "")
	sample.Must(t, os.Symlink(private, filepath.Join(linked, "system/conf/b")))
	expect(t, "to "+private)(replay(t, linked))

	first := filepath.Join(write(t, t.TempDir(), "plan.json", "{}", systems.FirstHarness, ""), systems.FirstHarness)
	s, err := systems.Resolve(plan.System{Name: "paxos", F: 1, UpgradeFrom: first})
	sample.Must(t, err)
	expect(t, "run the harness "+first)(Consent{}.Replay(t.Context(), s))
}
