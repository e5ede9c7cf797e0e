package systems

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/plan"
)

// writeProject writes files, which are given as a name and its text in turn. A text that starts with "-> " makes a link.
func writeProject(t *testing.T, files ...string) string {
	t.Helper()
	dir := resolved(t.TempDir())
	for pair := range slices.Chunk(files, 2) {
		file := filepath.Join(dir, pair[0])
		must(t, os.MkdirAll(filepath.Dir(file), 0o755))
		if target, isLink := strings.CutPrefix(pair[1], "-> "); isLink {
			must(t, os.Symlink(target, file))
		} else {
			must(t, os.WriteFile(file, []byte(pair[1]), 0o755))
		}
	}
	return dir
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// save writes a subject's files as a run does, and fails if one has the word "marker". It returns how to replay
// them, and their names below system/.
func save(t *testing.T, s *Subject) (replay plan.System, names []string) {
	t.Helper()
	dir := resolved(t.TempDir())
	must(t, s.SaveFiles(dir))
	must(t, os.WriteFile(filepath.Join(dir, "plan.json"), nil, 0o644))
	files := os.DirFS(filepath.Join(dir, "system"))
	must(t, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(files, name)
		if strings.Contains(string(content), "marker") {
			t.Errorf("%s has a marker:\n%s", name, content)
		}
		if name != "system.yaml" && name != filepath.Base(leftOutFile) {
			names = append(names, strings.TrimPrefix(name, keptProject+"/"))
		}
		return err
	}))
	return plan.System{File: filepath.Join(dir, SystemFile)}, names
}

func mustRefuse(t *testing.T, system plan.System, want string) {
	t.Helper()
	if _, err := Resolve(system); exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v\nwant %s", err, want)
	}
}

// given tells all that the nodes of a subject get of variables.
func given(t *testing.T, s *Subject) (all []string) {
	t.Helper()
	for i, node := range s.Nodes {
		process := render(t, s, i, true)
		all = slices.Concat(all, []string{node.Image}, process.Command, process.Env)
		if node.Build != nil {
			all = append(all, node.Build.Args...)
		}
		for _, file := range process.Files {
			all = append(all, string(file.Content))
		}
	}
	return all
}

func TestNoValueIsKeptAndAReplayTakesEachFromTheEnvironment(t *testing.T) {
	shell := map[string]string{
		"GH_PAT": "marker-shell", "PASSED": "marker-passed", "ARG": "marker-arg", "OF_SECRET": "marker-secret", "OF_CONFIG": "marker-config",
		"COMPOSE_PROJECT_NAME": "marker-project",
	}
	for name, value := range shell {
		t.Setenv(name, value)
	}
	t.Setenv("WRITTEN", "same-in-shell")
	dir := writeProject(t, "compose.yaml", `
include: [one/compose.yaml, {path: two/compose.yaml, env_file: two/vars}]
services:
  a:
    image: x:${TAG}
    build: {context: ., args: [ARG]}
    command: ["${GH_PAT}", "${DSN}", "${SCOPED:-default}"]
    environment: [PASSED, WRITTEN=same-in-shell]
    env_file: [a.vars, {path: raw.vars, format: raw}]
    secrets: [s]
    configs: [c]
  b: {extends: {file: base/base.yaml, service: base}}
  off: {image: x, profiles: [off], env_file: off.vars}
secrets: {s: {environment: OF_SECRET}}
configs: {c: {environment: OF_CONFIG}}
x-faultline: {client: {builtin: etcd}, public: [TAG, LEVEL]}`,
		".env", "TAG=3-public-tag\nDSN='host=db password=marker-dsn'\nUNUSED=marker-unused", "Dockerfile", "FROM scratch",
		"a.vars", "ID=marker-a\nLEVEL=very-verbose\nHOME=/marker-home", "raw.vars", "RAW=marker-$raw", "off.vars", "OFF=marker-off",
		"base/base.yaml", "services: {base: {image: x, env_file: b.vars}}", "base/b.vars", "ID=marker-b",
		"one/compose.yaml", `services: {c: {image: x, command: ["${ONE}"], environment: [HANDED]}}`,
		"one/.env", "ONE=marker-one\nHANDED=marker-handed\nIDLE=marker-idle",
		"two/compose.yaml", `services: {d: {image: x, command: ["${SCOPED}"]}}`, "two/vars", "SCOPED=marker-scoped")
	s := mustResolve(t, plan.System{Name: filepath.Join(dir, "compose.yaml")})
	want := given(t, s)
	masked := s.Withheld.String(strings.Join(want, " ") + " marker-unused marker-idle marker-off " + s.System.Name)
	if strings.Contains(masked, "marker") || strings.Contains(s.System.Name, "marker") || !strings.Contains(masked, "3-public-tag") ||
		!strings.Contains(masked, "very-verbose") {
		t.Errorf("%s is masked as: %s", s.System.Name, masked)
	}
	replay, names := save(t, s)
	mustEqual(t, "the copies", []string{"Dockerfile", "base/base.yaml", "compose.yaml", "one/compose.yaml", "two/compose.yaml", "two/vars"}, names)
	mustNote(t, s, "copied 6 files", "compose/.env (env file)", "kept without their values")

	again := mustResolve(t, replay)
	mustEqual(t, "a replay beside the originals", want, given(t, again))
	mustNote(t, again, "read from "+filepath.Join(dir, ".env")+" as it is now: DSN")
	second, _ := save(t, again)

	must(t, os.RemoveAll(dir))
	must(t, os.Unsetenv("GH_PAT"))
	must(t, os.Unsetenv("WRITTEN"))
	mustRefuse(t, replay, "missing from the environment: A__HOME, A__ID, B__ID, DSN, GH_PAT, HANDED, ONE, RAW, SCOPED;")
	for name, value := range map[string]string{
		"A__HOME": "/marker-home", "A__ID": "marker-a", "B__ID": "marker-b", "DSN": "host=db password=marker-dsn", "GH_PAT": "marker-shell",
		"HANDED": "marker-handed", "ONE": "marker-one", "RAW": "marker-$raw", "SCOPED": "marker-scoped", "TAG": "other", "LEVEL": "other",
	} {
		t.Setenv(name, value)
	}
	for _, system := range []plan.System{replay, second} {
		s = mustResolve(t, system)
		mustEqual(t, "a replay elsewhere", want, given(t, s))
		if masked := s.Withheld.String(strings.Join(want, " ")); strings.Contains(masked, "marker") {
			t.Errorf("a replay masks too little: %s", masked)
		}
		save(t, s)
	}
}

// tree has something of every kind that is left out of a folder.
var tree = []string{
	".git/config", "marker", ".gitignore", "*.key\n/app/out/\n", "outside", "marker",
	"app/.env", "A=marker-env", "app/sub/.env.local", "B=marker-local", "app/prod.env", "C=marker-prod", "app/.envrc", "export D=marker-rc",
	"app/.dockerignore", "private\n!private/open\nDockerfile\n", "app/private/pem", "marker", "app/private/open", "",
	"app/tls.key", "marker", "app/sub/.gitignore", "!open.key", "app/sub/open.key", "", "app/out/tool", "",
	"app/away", "-> ../outside", "app/alias", "-> .env", "app/to-key", "-> tls.key", "app/same", "-> server", "app/server", "",
}

func TestAPackedFolderIsCopiedWithoutWhatIsPrivateAndTheNodesGetItAll(t *testing.T) {
	dir := writeProject(t, append(tree, "app/s.yaml", "binary: ./out/tool\npack: [.]\nport: 1\nclient: {builtin: etcd}")...)
	must(t, os.Chmod(filepath.Join(dir, "app/sub/open.key"), 0o600))
	must(t, os.Chmod(filepath.Join(dir, "app/sub"), 0o700))
	packed := func(s *Subject) []string { return slices.Sorted(maps.Keys(s.Nodes[0].Pack.Copies)) }
	s := mustResolve(t, plan.System{Name: filepath.Join(dir, "app/s.yaml")})
	for _, name := range []string{"/app/.env", "/app/tls.key", "/app/private/pem", "/app/away"} {
		if !slices.Contains(packed(s), name) {
			t.Errorf("the nodes lack %s", name)
		}
	}
	mustEqual(t, "a log", "[withheld A] [withheld B] [withheld C] [withheld D]", s.Withheld.String("marker-env marker-local marker-prod marker-rc"))
	mustNote(t, s, "tls.key (.gitignore)", "private/pem (.dockerignore)", "away (link)")
	replay, names := save(t, s)
	mustEqual(t, "the copies", []string{".dockerignore", "out/tool", "private/open", "s.yaml", "same", "server", "sub/.gitignore", "sub/open.key"}, names)
	for name, want := range map[string]fs.FileMode{"sub/open.key": 0o600, "sub": 0o700, "out/tool": 0o755} {
		info, err := os.Stat(filepath.Join(filepath.Dir(replay.File), name))
		must(t, err)
		mustEqual(t, "the mode of "+name, want, info.Mode().Perm())
	}

	again := mustResolve(t, replay)
	mustEqual(t, "what a replay packs", packed(s), slices.DeleteFunc(packed(again), func(name string) bool { return name == "/app/system.yaml" }))
	mustNote(t, again, "the replay uses the originals")
	save(t, again)
	must(t, os.RemoveAll(dir))
	mustNote(t, mustResolve(t, replay), "the replay lacks", "system/tls.key (.gitignore)")
}

func TestWhatIsNamedByItselfIsLeftOutToo(t *testing.T) {
	for keys, want := range map[string]string{
		"pack: [.env]":                    "",
		"pack: ['*.key']":                 "",
		"pack: [away]":                    "",
		"pack: [out]":                     "out/tool",
		"files: {/k: {from: tls.key}}":    "",
		"files: {/k: {from: alias}}":      "",
		"files: {/o: {from: out}}":        "",
		"pack: ['ou*']\npublic: [./out]":  "out/tool",
		"client: {program: [sh, .env]}":   "",
		"client: {program: [./away, ok]}": "",
	} {
		t.Run(keys, func(t *testing.T) {
			dir := writeProject(t, append(tree, "app/s.yaml", "binary: sh\nport: 1\n"+keys)...)
			s := mustResolve(t, plan.System{Name: filepath.Join(dir, "app/s.yaml")})
			replay, names := save(t, s)
			mustEqual(t, "the copies", want, strings.Join(names, " "))
			again := mustResolve(t, replay)
			gets := func(s *Subject) string {
				return fmt.Sprint(slices.Sorted(maps.Keys(s.Nodes[0].Pack.Copies)), render(t, s, 0, true).Files)
			}
			mustEqual(t, "what a replay gets", gets(s), gets(again))
			if want == "" {
				mustNote(t, again, "the replay uses the originals")
			}
			if must(t, os.RemoveAll(dir)); want == "" && !strings.Contains(keys, "sh, .env") {
				mustRefuse(t, replay, "the run did not copy "+dir)
			}
		})
	}
}

func TestAContextAndAMountAreCopiedWithoutWhatIsPrivate(t *testing.T) {
	dir := writeProject(t, append(tree, "app/Dockerfile", "FROM scratch", "app/word", "marker-word", "app/compose.yaml", `
services: {a: {build: ., volumes: [./sub:/sub], secrets: [s]}}
secrets: {s: {file: word}}`+callEtcd)...)
	s := mustResolve(t, plan.System{Name: filepath.Join(dir, "app/compose.yaml")})
	mustEqual(t, "a log", "[withheld word] [withheld B]", s.Withheld.String("marker-word marker-local"))
	replay, names := save(t, s)
	mustEqual(t, "the copies",
		[]string{".dockerignore", "Dockerfile", "compose.yaml", "private/open", "same", "server", "sub/.gitignore", "sub/open.key"}, names)

	sources := func(s *Subject) []string {
		return []string{s.Nodes[0].Build.Context, s.Nodes[0].Binds[0].Source, s.Nodes[0].Binds[1].Source}
	}
	mustEqual(t, "a replay beside the originals", sources(s), sources(mustResolve(t, replay)))
	must(t, os.WriteFile(filepath.Join(dir, "app/sub/open.key"), []byte("changed"), 0o644))
	kept, again := filepath.Join(filepath.Dir(replay.File), keptProject), mustResolve(t, replay)
	mustEqual(t, "one after a change", []string{kept, filepath.Join(kept, "sub"), filepath.Join(dir, "app/word")}, sources(again))
	mustNote(t, again, "the replay lacks", "sub/.env.local (env file)")

	must(t, os.RemoveAll(dir))
	mustRefuse(t, replay, "(secret), and it is missing here; put it at "+filepath.Join(kept, "word"))
	must(t, os.WriteFile(filepath.Join(kept, "word"), []byte("marker-given"), 0o600))
	again = mustResolve(t, replay)
	mustEqual(t, "its log", "[withheld word]", again.Withheld.String("marker-given"))
	save(t, again)
}

func TestAFolderOfFormat2ReplaysAndIsKeptAnewWithoutItsValues(t *testing.T) {
	key := filepath.Join(writeProject(t, "key", "marker-key"), "key")
	dir := writeProject(t, "run/plan.json", "", "run/system/system.yaml", `format: 2
kept_compose: {file: compose/compose.yaml, project: shop, variables: {GH_PAT: marker-kept}, elsewhere: {../../keys/key: `+key+`}}`,
		"run/system/compose/a.vars", "ID=marker-copied", "run/system/compose/compose.yaml", `
services: {a: {image: x, command: ["${GH_PAT}"], env_file: a.vars, secrets: [s]}}
secrets: {s: {file: ../../keys/key}}`+callEtcd)
	system := plan.System{File: filepath.Join(dir, "run", SystemFile)}
	for range 2 {
		s := mustResolve(t, system)
		mustEqual(t, "the node", []string{"x", "marker-kept", "ID=marker-copied", key}, append(given(t, s), s.Nodes[0].Binds[0].Source))
		system, _ = save(t, s)
		t.Setenv("GH_PAT", "marker-kept")
	}
}

func TestAllThatAClientProgramInheritsIsMasked(t *testing.T) {
	t.Setenv("ANY", "marker-inherited")
	t.Setenv("REGION", "far-and-wide")
	dir := writeProject(t, "s.yaml", "binary: sh\nport: 1\nclient: {program: [sh]}\npublic: [REGION]", ".env", "BESIDE=marker-beside")
	t.Setenv("FOLDER", dir)
	s := mustResolve(t, plan.System{Name: filepath.Join(dir, "s.yaml")})
	mustEqual(t, "its trace", "[withheld ANY] [withheld BESIDE] far-and-wide "+dir, s.Withheld.String("marker-inherited marker-beside far-and-wide "+dir))
}

func TestPublicTakesNamesAndPaths(t *testing.T) {
	for item, want := range map[string]string{"A=b": "s.yaml:3: give the name of a variable", "./.env": "s.yaml:3: an env file is never copied"} {
		mustRefuse(t, plan.System{Name: filepath.Join(writeProject(t, "s.yaml", "binary: sh\nport: 1\npublic: ["+item+"]"), "s.yaml")}, want)
	}
}
