package systems

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

// callEtcd ends a Compose file.
const callEtcd = "\nx-faultline: {client: {builtin: etcd}}\n"

func mustNote(t *testing.T, s *Subject, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if notes := strings.Join(s.Notes, "\n"); !strings.Contains(notes, part) {
			t.Errorf("%q is missing from:\n%s", part, notes)
		}
	}
}

// cast tells which services take calls, which are other nodes, and which run once.
func cast(s *Subject) string {
	var callers, helpers, jobs []string
	for i, node := range s.Nodes {
		if slices.Contains(s.Callable, i) {
			callers = append(callers, node.Origin.Service)
		} else {
			helpers = append(helpers, node.Origin.Service)
		}
	}
	for _, job := range s.Jobs {
		jobs = append(jobs, strings.TrimPrefix(job.Name, "the service "))
	}
	return fmt.Sprint(callers, helpers, jobs)
}

func TestServicesBecomeNodes(t *testing.T) {
	t.Setenv("FROM_SHELL", "shell")
	s := mustResolveText(t, `
x-common: &common
  image: store:${TAG}
  restart: unless-stopped
services:
  b:
    <<: *common
    extends: {file: base/base.yaml, service: base}
    entrypoint: /store
    command: serve --name "b $$HOME" '{{.Name}}'
    environment: [FROM_SHELL, LEVEL=own, NOT_SET]
    user: "1000:1000"
    working_dir: /work
    hostname: bee
    container_name: the-b
    networks: {default: {aliases: [second]}}
    ports: ["12379:2379"]
    volumes: [state:/state, ./conf:/conf, ./absent:/logs]
    healthcheck: {test: store ping}
    depends_on: {prepare: {condition: service_completed_successfully}}
  a:
    <<: *common
    depends_on: {b: {condition: service_healthy}}
    x-faultline: {env: {WHO: "{{.Role}}"}, data: /var/a}
  prepare:
    image: tool
    volumes: [state:/b]
  debugger:
    image: tool
    privileged: true
    profiles: [debug]
volumes: {state: {}}`+callEtcd,
		".env", "TAG=3\nFROM_SHELL=file\n", "conf/store.conf", "",
		"base/base.yaml", "services: {base: {env_file: base.env, mem_limit: 1g}}", "base/base.env", "LEVEL=file\r\nONLY=here\r\n")
	mustEqual(t, "the cast", "[b a] [] [prepare]", cast(s))
	mustNote(t, s, "n1 is b, n2 is a", "no port is published", "bind mounts are read-only", "debugger")

	b, process := s.Nodes[0], render(t, s, 0, true)
	process.Ready = nodes.Probe{}
	mustEqual(t, "the process of b", nodes.Process{
		Entrypoint: []string{"/store"}, Command: []string{"serve", "--name", "b $HOME", "{{.Name}}"},
		Env: []string{"FROM_SHELL=shell", "LEVEL=own", "ONLY=here"}, Workdir: "/work",
		Healthy: nodes.Probe{Command: []string{"/bin/sh", "-c", "store ping"}},
	}, process)
	mustEqual(t, "its container", []string{"store:3", "1000:1000", "bee", "always", "[/state /logs]", "1073741824"},
		[]string{b.Image, b.User, b.Hostname, string(b.Restart), fmt.Sprint(b.Data), fmt.Sprint(b.Limits.Memory)})
	for _, name := range []string{"b", "the-b", "second"} {
		if !slices.Contains(b.Aliases, name) {
			t.Errorf("b is not called %s, but %v", name, b.Aliases)
		}
	}
	if len(b.Binds) != 1 {
		t.Errorf("b mounts %+v", b.Binds)
	}
	mustEqual(t, "what b waits for", []nodes.Wait{{Job: true, Until: nodes.Done}}, b.After)
	mustEqual(t, "what a waits for", []nodes.Wait{{Until: nodes.Done}}, s.Nodes[1].After)
	mustEqual(t, "a", "[WHO=a] [/var/a]", fmt.Sprint(render(t, s, 1, true).Env, s.Nodes[1].Data))
	mustEqual(t, "the job's volume", []nodes.Volume{{Folder: "/state", Target: "/b"}}, s.Jobs[0].Container.Volumes)
}

func TestWhichServicesTakeCallsAndWhichRunOnce(t *testing.T) {
	const two = "services:\n  e1: {image: etcd}\n  e2: {image: etcd}\n  "
	for text, want := range map[string]string{
		two + "ui: {image: etcdkeeper}" + callEtcd:                                                "[e1 e2] [ui] []",
		two + "app: {image: app, deploy: {replicas: 3}}" + callEtcd:                               "[e1 e2] [app app app] []",
		two + "shell: {image: etcd, command: sleep infinity, depends_on: [e1, e2]}" + callEtcd:    "[e1 e2] [shell] []",
		two + "keys: {image: etcd, command: etcdctl put a b, depends_on: [e1]}" + callEtcd:        "[e1 e2] [] [keys]",
		two + "cluster-init: {image: tool}" + callEtcd:                                            "[e1 e2] [] [cluster-init]",
		two + "init: {image: tool, x-faultline: {once: false}}" + callEtcd:                        "[e1 e2] [init] []",
		two + "fill: {image: tool, x-faultline: {once: true}}" + callEtcd:                         "[e1 e2] [] [fill]",
		two + "seed: {image: etcd}" + callEtcd:                                                    "[e1 e2 seed] [] []",
		two + "last: {image: etcd, command: --join, depends_on: [e1, e2]}" + callEtcd:             "[e1 e2 last] [] []",
		two + "vpn: {image: vpn, privileged: true, x-faultline: {skip: true}}" + callEtcd:         "[e1 e2] [] []",
		two + "proxy: {image: proxy, x-faultline: {port: 1}}" + callEtcd:                          "[proxy] [e1 e2] []",
		two + "proxy: {image: proxy, x-faultline: {port: 1, client: {builtin: etcd}}}":            "[proxy] [e1 e2] []",
		two + "proxy: {image: proxy}\nx-faultline: {client: {builtin: etcd, role: proxy}}":        "[proxy] [e1 e2] []",
		"services: {db: {image: x}}\nx-faultline: {nodes: 3, client: {builtin: etcd}}":            "[db db db] [] []",
		"services: {db: {image: x, x-faultline: {nodes: 2}}}" + callEtcd:                          "[db db] [] []",
		"services: {m: {image: redis}, sentinel: {image: redis}}\n" + callSentinel:                "[sentinel] [m] []",
		"services: {m: {image: x}, s: {image: x, command: x-server, depends_on: [m]}}" + callEtcd: "[m s] [] []",
	} {
		mustEqual(t, text, want, cast(mustResolveText(t, text)))
	}
}

const callSentinel = "x-faultline: {client: {builtin: redis, options: {sentinel: main}}}"

func TestThePortIsFoundWhereTheFileLeavesNoDoubt(t *testing.T) {
	for keys, want := range map[string]string{
		"": "6379", "ports: ['1:7000']": "7000", "expose: [6379, 16379]": "6379",
		"ports: [7001, 17001], command: redis-server --port 7001": "7001",
	} {
		s := mustResolveText(t, "services: {a: {image: x, "+keys+"}}\nx-faultline: {client: {builtin: redis}, env: {P: '{{.Port}}'}}")
		mustEqual(t, keys, []string{"P=" + want}, render(t, s, 0, true).Env)
	}
}

func TestABinaryTakesThePlaceOfAnImageAndKeepsItsArguments(t *testing.T) {
	s := mustResolveText(t, `services:
  a: {image: x, command: /usr/bin/server --id a}
  b: {image: x, command: [--id, b]}
  init: {image: x, command: tool create, x-faultline: {binary: ./tool}}
x-faultline: {binary: ./server, client: {builtin: etcd}}`, "server", "", "tool", "")
	job, err := s.Jobs[0].Render(addressed(s))
	if err != nil || s.Nodes[0].Image != "" || filepath.Base(s.Jobs[0].Container.Pack.Binary) != "tool" {
		t.Fatalf("%v: %+v, %+v", err, s.Nodes[0], s.Jobs[0].Container)
	}
	mustEqual(t, "the arguments", "[--id a] [--id b] [create]", fmt.Sprint(render(t, s, 0, true).Command, render(t, s, 1, true).Command, job.Command))
}

func TestWhatCannotBeHonouredIsRefusedByNameAndLine(t *testing.T) {
	const start = "services:\n  a:\n    image: x\n    "
	for keys, want := range map[string]string{
		"privileged: true":   `s.yaml:4: "privileged" cannot be honoured`,
		"network_mode: host": `s.yaml:4: "network_mode: host" cannot be honoured`,
		"pid: host":          `s.yaml:4: "pid" cannot`,
		"umask: '0022'":      `s.yaml:4: "umask" cannot`,

		"cap_add:\n    - IPC_LOCK\n    - NET_ADMIN":                               `s.yaml:6: "cap_add: NET_ADMIN" cannot`,
		"volumes:\n    - /a\n    - ./engine.sock:/engine.sock":                    `s.yaml:6: the mount of ./engine.sock cannot`,
		"volumes: [./redis.conf:/redis.conf]":                                     `s.yaml:4: there is no`,
		"extends: {file: base.yaml, service: base}":                               `base.yaml:3: "devices" cannot`,
		"<<: &more\n      ipc: host":                                              `s.yaml:5: "ipc" cannot`,
		"networks: [h]\nnetworks:\n  h: {external: true, name: host}":             `s.yaml:6: the host's network cannot`,
		"networks:\n      default:\n        interface_name: lan":                  `s.yaml:6: "interface_name" cannot`,
		"build:\n      context: .\n      ssh: [default]":                          `s.yaml:6: "build.ssh" cannot`,
		"secrets: [key]\nsecrets:\n  key: {external: true}":                       `s.yaml:6: "key" is kept outside the project`,
		"restart: sometimes":                                                      `s.yaml:4: unknown restart policy "sometimes"`,
		"x-fautline: {}":                                                          `s.yaml:4: "x-fautline" is not read`,
		"depends_on: [a]":                                                         `s.yaml:4: dependency cycle`,
		"ports: ['no.where:1:2']":                                                 `s.yaml:4: invalid IP address`,
		"extends: {file: gone.yaml, service: a}":                                  `s.yaml:4: open `,
		"imgae: y":                                                                `s.yaml:4: Compose has no key "imgae" here (did you mean "image"?)`,
		"depends_on: [b]":                                                         `s.yaml:4: service "a" depends on undefined service "b"`,
		"user: ${ABSENT_USER:?name one}":                                          `s.yaml:4: error while interpolating`,
		"env_file: absent.env":                                                    `s.yaml:4: `,
		"image: y":                                                                `s.yaml:4: `,
		"x-faultline:\n      prot: 1":                                             `s.yaml:5: unknown key "prot" (did you mean "port"`,
		"x-faultline:\n      port: many":                                          `s.yaml:5: port must be a whole number`,
		"x-faultline: {ignore: [privilged]}":                                      `s.yaml:4: a service has no key "privilged" to ignore`,
		"x-faultline: {client: {builtin: redis}}":                                 `s.yaml:4: "client" holds for the whole system`,
		"ports: [1, 2]":                                                           `s.yaml:2: say on which "port" a takes calls`,
		"command: other\n    x-faultline: {binary: sh}":                           `s.yaml:5: "binary" takes the place of the image of a`,
		"deploy: {resources: {reservations: {devices: [{capabilities: [gpu]}]}}}": `s.yaml:4: "devices" cannot`,
	} {
		_, err := resolveText(t, start+keys+callEtcd, "base.yaml", "services:\n  base:\n    devices: [/dev/null]")
		if exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\ngot  %v\nwant %s", keys, err, want)
		}
	}
	s := mustResolveText(t, start+"privileged: true\n    pid: ''\n    stop_signal: INT\n    x-faultline: {ignore: [privileged]}"+callEtcd)
	mustNote(t, s, "no effect here: stop_signal")
	mustEqual(t, "its rights", nodes.Rights{}, s.Nodes[0].Rights)
}

func TestRightsAndMountsInMemoryAreKept(t *testing.T) {
	const start = "services:\n  a:\n    image: x\n    tmpfs: [/run:noexec]\n" +
		"    volumes: [{type: tmpfs, target: /tmp, tmpfs: {size: 4096, mode: 0o770}}]\n    security_opt: "
	for option, want := range map[string]bool{"no-new-privileges": true, "no-new-privileges:true": true, "no-new-privileges=false": false} {
		node := mustResolveText(t, start+"['"+option+"']"+callEtcd).Nodes[0]
		mustEqual(t, option, want, node.Rights.NoNewPrivileges)
		mustEqual(t, "its tmpfs", map[string]string{"/run": "noexec", "/tmp": "size=4096,mode=770"}, node.Tmpfs)
	}
}

func TestAKeptProjectStandsInForTheOriginal(t *testing.T) {
	t.Setenv("TAG", "3")
	dir := writeProject(t, "deploy/compose.yaml", `
services: {a: {image: "x:${TAG}", command: ["${DB_PASSWORD}"], volumes: [../conf:/conf], secrets: [key]}}
secrets: {key: {file: ../keys/key}}
x-faultline: {port: 1, client: {program: [sh, client.sh]}, public: [TAG]}`,
		"deploy/.env", "DB_PASSWORD=marker", "deploy/client.sh", "", "conf/a.conf", "a", "keys/key", "marker")
	s := mustResolve(t, plan.System{Name: filepath.Join(dir, "deploy/compose.yaml")})
	t.Setenv("TAG", "4")
	for range 2 { // a replay can be replayed
		replay, _ := save(t, s)
		s = mustResolve(t, replay)
		mounts := s.Nodes[0].Binds
		mustEqual(t, "the replay",
			[]string{"deploy", "x:3", "marker", filepath.Join(filepath.Dir(replay.File), "compose/conf"), filepath.Join(dir, "keys/key")},
			[]string{s.System.Name, s.Nodes[0].Image, render(t, s, 0, true).Command[0], mounts[0].Source, mounts[1].Source})
	}
}

func TestTheKeptComposeFilesOfEachFormat(t *testing.T) {
	s := mustResolve(t, plan.System{Name: "testdata/format2/kept/system.yaml"})
	mustNote(t, s, "one is made up: FIXTURE_PASSWORD")

	kept := plan.System{Name: "testdata/format3/kept/system.yaml"}
	mustRefuse(t, kept, "missing from the environment: FIXTURE_PASSWORD, STORE__FIXTURE_ID;")
	t.Setenv("FIXTURE_PASSWORD", "given")
	t.Setenv("STORE__FIXTURE_ID", "1")
	s = mustResolve(t, kept)
	mustEqual(t, "the node", []string{"redis:7", "--requirepass", "given", "FIXTURE_ID=1"}, given(t, s))
	mustEqual(t, "its name and its mount", "shop /usr", s.System.Name+" "+s.Nodes[0].Binds[0].Source)
}

func TestInitAddsWhatAComposeFileLacks(t *testing.T) {
	const etcd = "# mine\r\nservices:\r\n  a: {image: quay.io/coreos/etcd, command: etcd --data-dir=/state}\r\n  b: {image: app, expose: [1, 2]}"
	dir := writeFiles(t, map[string][]byte{"etcd.yaml": []byte(etcd), "own.yaml": []byte("services: {a: {image: own, expose: [80]}}\n")})
	complete := func(name, into string) (*Completion, *Subject) {
		t.Helper()
		done, err := CompleteCompose(filepath.Join(dir, name), into)
		if err != nil {
			t.Fatal(err)
		}
		return done, mustResolve(t, plan.System{Name: done.File})
	}
	if _, err := Resolve(plan.System{Name: filepath.Join(dir, "etcd.yaml")}); err == nil || !strings.Contains(err.Error(), "harness init --from") {
		t.Errorf("before: %v", err)
	}
	for _, into := range []string{filepath.Join(dir, "test"), ""} {
		_, s := complete("etcd.yaml", into)
		text, _ := os.ReadFile(filepath.Join(dir, "etcd.yaml"))
		if !bytes.HasPrefix(text, []byte(etcd)) || into != "" && len(text) > len(etcd) || s.Open == nil || s.Nodes[0].Data[0] != "/state" ||
			bytes.Contains(text, []byte("port:")) {
			t.Errorf("into %q: the data is in %v, and the file has:\n%s", into, s.Nodes[0].Data, text)
		}
	}
	if again, _ := complete("etcd.yaml", ""); len(again.Added) > 0 {
		t.Errorf("a second time adds %q", again.Added)
	}
	if done, s := complete("own.yaml", ""); s.Keep["system/compose/client.py"] == nil {
		t.Errorf("an unknown server gets no client: %+v", done)
	}
}

func TestOurOwnComposeFileIsASystem(t *testing.T) {
	s := mustResolve(t, plan.System{Name: "../docker-compose.yml"})
	mustEqual(t, "the cast", "[n1 n2 n3 n4 n5] [] []", cast(s))
	mustEqual(t, "the workloads", []string{"consensus"}, s.Defaults.Workloads)
}
