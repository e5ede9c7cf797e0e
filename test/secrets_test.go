package test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
)

// planted matches every made-up secret of this file.
var planted = regexp.MustCompile(`planted-[\w-]+`)

const leakyCompose = `
include: [{path: more/compose.yaml, env_file: more/vars}, tools/compose.yaml]
services:
  primary:
    build: {context: ., args: [BUILD_ARG]}
    command: [node.sh, primary:8080, primary:8080, "${GH_PAT}", "${DSN}", "${LEVEL}"]
    environment: [REDIS_REQUIREPASS]
    env_file: primary.vars
    volumes: [./conf:/conf]
    secrets: [of-variable, of-file]
    configs: [of-variable]
    extends: {file: base/base.yaml, service: base}
secrets: {of-variable: {environment: SECRET}, of-file: {file: word}}
configs: {of-variable: {environment: CONFIG}}
x-faultline:
  binary: ./node.sh
  pack: [., harness, sh, env, cat]
  port: 8080
  start: {prepare: [[sh, -c, 'echo "preparing with ${PREPARED}"']]}
  client: {program: [python3, client.py]}
  public: [LEVEL]
`

// leakyNode prints all that it is given.
const leakyNode = `#!/bin/sh
echo "$@"; env; cat /run/secrets/* /of-variable /conf/.env /app/.env /app/word
echo "the key: $(cat /app/tls.key >/dev/null && echo there)"
` + serveDemo

// leak goes into the starter's client. It tells its environment in errors and on its standard error.
const leak = `    import os, random
    print("starting with", os.environ["OF_CLIENT"], file=sys.stderr)
    if random.random() < 0.05:
        raise Refused("refused " + os.environ["OF_CLIENT"])
    body = json.dumps(`

func TestSlowNoPlantedValueReachesARunACampaignOrABundle(t *testing.T) {
	testenv.Slow(t)
	out := t.TempDir()
	project := starterWith(t, "system.yaml", leakyCompose, "node.sh", leakyNode, "Dockerfile", "FROM scratch\n",
		".env", "DSN='host=db password=planted-dsn'\nLEVEL=shown-in-public\nUNUSED=planted-unused\n",
		"primary.vars", "OF_ENV_FILE=planted-env-file\n", "word", "planted-secret-file\n",
		"base/base.yaml", "services: {base: {env_file: base.vars}}", "base/base.vars", "OF_BASE=planted-extends\n",
		"more/compose.yaml", `services: {backup: {build: .., command: [node.sh, backup:8080, primary:8080, "${OF_INCLUDE}"]}}`,
		"more/vars", "OF_INCLUDE=planted-include\nIDLE=planted-idle\n",
		"tools/compose.yaml", `services: {init: {image: tool, command: [sh, -c, "echo ${OF_JOB}"], x-faultline: {binary: sh}}}`,
		"tools/.env", "OF_JOB=planted-job\n", "conf/motto", "hello\n", "conf/.env", "MOUNTED=planted-mount\n",
		".dockerignore", "tls.key\n", "tls.key", "planted-dockerignore\n", ".gitignore", "local/\n", "local/notes", "planted-gitignore\n",
		"plan.json", twoNodePlan("kill", `"n2"`, "60s"),
		"night.yaml", "budget: 10m\nmatrix: [{systems: [system.yaml], faults: [none], duration: 2s, clients: 2}]\n")
	writeAll(t, project, "client.py", strings.Replace(readText(t, project, "client.py"), "    body = json.dumps(", leak, 1))
	outside := t.TempDir()
	writeAll(t, outside, "file", "planted-link\n")
	if err := errors.Join(os.Symlink(filepath.Join(outside, "file"), filepath.Join(project, "link")), os.Chmod(filepath.Join(project, "Dockerfile"), 0o600)); err != nil {
		t.Fatal(err)
	}
	shell := []string{
		"GH_PAT=planted-shell", "REDIS_REQUIREPASS=planted-passed-through", "BUILD_ARG=planted-build-arg", "SECRET=planted-secret",
		"CONFIG=planted-config", "PREPARED=planted-prepare", "OF_CLIENT=planted-client", "COMPOSE_PROJECT_NAME=planted-project",
	}
	with := func(variables []string, dir string, code int, args ...string) string {
		t.Helper()
		process := command(t, dir, args...)
		process.Env = append(os.Environ(), variables...)
		said := process.expect(t, code).stderr.String() + process.stdout.String()
		mustHoldNoSecret(t, "the output of "+args[0], []byte(said))
		return said
	}

	said := with(shell, project, exit.Pass, "run", "--plan", "plan.json", "--out", filepath.Join(out, "run"))
	mustContain(t, said, "copied ", "compose/.env (env file)", "compose/tls.key (.dockerignore)", "compose/link (link)")
	mustContain(t, readText(t, out, "run/logs/n1.log"), "[withheld GH_PAT] [withheld DSN] shown-in-public", "[withheld REDIS_REQUIREPASS]",
		"[withheld OF_ENV_FILE]", "[withheld OF_BASE]", "[withheld SECRET]", "[withheld CONFIG]", "[withheld word]", "[withheld MOUNTED]",
		"[withheld UNUSED]", "the key: there")
	mustContain(t, readText(t, out, "run/logs/setup.log"), "preparing with [withheld PREPARED]", "[withheld OF_JOB]")
	mustContain(t, readText(t, out, "run/history.jsonl"), "refused [withheld OF_CLIENT]")
	if said = with(shell, project, exit.Pass, "campaign", "night.yaml", "--out", filepath.Join(out, "night")); strings.Count(said, "left out") != 1 {
		t.Errorf("a campaign should say once what it leaves out:\n%s", said)
	}
	with(nil, out, exit.Pass, "report", "run", "night", "--out", "report", "--bundle", "all.tar.gz")
	if mode := modeInBundle(t, filepath.Join(out, "all.tar.gz"), "system/compose/Dockerfile"); mode != 0o600 {
		t.Errorf("the bundle has a file of mode 0600 as %#o", mode)
	}

	if err := os.RemoveAll(project); err != nil {
		t.Fatal(err)
	}
	mustContain(t, with(nil, out, exit.BadInput, "replay", "run", "--out", "lacking"), "BUILD_ARG, COMPOSE_PROJECT_NAME, CONFIG, DSN, GH_PAT")
	shell = append(shell, "DSN=planted-anew", "OF_ENV_FILE=planted-env-file", "OF_BASE=planted-extends", "OF_INCLUDE=planted-include", "OF_JOB=planted-job")
	mustContain(t, with(shell, out, exit.BadInput, "replay", "run", "--out", "lacking"), "word (secret), and it is missing here")
	writeAll(t, out, "run/system/compose/word", "planted-secret-file\n")
	mustContain(t, with(shell, out, exit.Pass, "replay", "run", "--trust", "--out", "again"), "the replay lacks")
	mustContain(t, readText(t, out, "again/logs/n1.log"), "[withheld GH_PAT] [withheld DSN] shown-in-public", "[withheld word]")

	err := errors.Join(os.Remove(filepath.Join(out, "run/system/compose/word")), filepath.WalkDir(out, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			mustHoldNoSecret(t, path, []byte(path+"\n"), []byte(readText(t, path)))
		}
		return err
	}))
	if err != nil {
		t.Fatal(err)
	}
}

// mustHoldNoSecret looks into gzipped text too, and into what is gzipped within a tar file.
func mustHoldNoSecret(t *testing.T, name string, texts ...[]byte) {
	t.Helper()
	for _, text := range texts {
		if found := planted.Find(text); found != nil {
			t.Errorf("%s has %s", name, found)
		}
		if unzipped, err := gzip.NewReader(bytes.NewReader(text)); err == nil {
			mustHoldNoSecret(t, name, readAll(t, unzipped))
		}
		archive := tar.NewReader(bytes.NewReader(text))
		for header, err := archive.Next(); err == nil; header, err = archive.Next() {
			mustHoldNoSecret(t, name+":"+header.Name, readAll(t, archive))
		}
	}
}

func readAll(t *testing.T, r io.Reader) []byte {
	t.Helper()
	data, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// modeInBundle returns the mode of the first file whose path ends in name, or 0.
func modeInBundle(t *testing.T, bundle, name string) int64 {
	t.Helper()
	unzipped, err := gzip.NewReader(strings.NewReader(readText(t, bundle)))
	if err != nil {
		t.Fatal(err)
	}
	archive := tar.NewReader(unzipped)
	for header, err := archive.Next(); err == nil; header, err = archive.Next() {
		if strings.HasSuffix(header.Name, name) {
			return header.Mode
		}
	}
	return 0
}
