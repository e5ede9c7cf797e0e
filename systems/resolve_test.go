package systems

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

const fixture = "testdata/format1/system.yaml"

func mustResolve(t *testing.T, system plan.System) *Subject {
	t.Helper()
	s, err := Resolve(system)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func writeFiles(t *testing.T, files map[string][]byte) string {
	t.Helper()
	dir := t.TempDir()
	for name, data := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, data, 0o755); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestFormat1(t *testing.T) {
	s := mustResolve(t, plan.System{Name: fixture})
	var all []workloads.Node
	for i, spec := range s.Nodes {
		all = append(all, workloads.Node{Name: plan.NodeName(i), Role: spec.Role, Host: fmt.Sprint("10.0.0.", i+1)})
	}
	second, err := s.Nodes[1].Render(all[1], all, nodes.Life{First: true})
	if err != nil {
		t.Fatal(err)
	}
	want := nodes.Process{
		Command: []string{"--id=2", "--follow", "--peer=10.0.0.1:7000", "--peer=10.0.0.3:80", "$HOME; `id` \"two words\"", ""},
		Env:     []string{"WHO=n2 store /var/store"},
		Files: []nodes.File{
			{Path: "/etc/store.conf", Content: []byte("stores 10.0.0.1:7000,10.0.0.2:7000\nfirst 10.0.0.1\n"), Mode: 0o666},
		},
	}
	second.Ready = nodes.Probe{} // TestProbes asks it
	if diff := cmp.Diff(want, second); diff != "" {
		t.Error(diff)
	}
	if first, _ := s.Nodes[0].Render(all[0], all, nodes.Life{First: true}); len(first.Command) != len(want.Command)-1 {
		t.Errorf("n1 should go without --follow, and has %q", first.Command)
	}
	gateway := s.Nodes[2]
	got := fmt.Sprintln(s.System.Name, s.System.Nodes, s.VersionArgs[0], s.Callable, s.Defaults.Workloads, s.Defaults.Clients, gateway.Image, gateway.Pull, gateway.Data)
	if want := "fixture 3 [--version] [2] [consensus register] 2 gateway:1 true [/data]\n"; got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	if s.Defaults.Hold != 5*time.Second || s.Defaults.Timeout != 250*time.Millisecond || s.Defaults.Recovery != time.Minute || s.Leader == nil {
		t.Errorf("hold %v, timeout %v, recovery %v", s.Defaults.Hold, s.Defaults.Timeout, s.Defaults.Recovery)
	}
}

func TestWhatIsKeptStandsInForTheOriginal(t *testing.T) {
	outside := writeFiles(t, map[string][]byte{
		"bin/server":       []byte("#!/bin/sh\n"),
		"client.sh":        []byte(`read -r request && echo '{"id":1,"type":"ok"}'`),
		"test/system.yaml": []byte("binary: ../bin/server\nport: 1\nclient: {program: [sh, ../client.sh]}"),
	})
	for _, file := range []string{fixture, filepath.Join(outside, "test/system.yaml")} {
		original := mustResolve(t, plan.System{Name: file})
		moved := writeFiles(t, original.Keep)
		system := original.System
		system.File = filepath.Join(moved, SystemFile)
		again := mustResolve(t, system)
		if !strings.HasPrefix(again.Nodes[0].Pack.Binary, filepath.Join(moved, "system")) || again.System != system {
			t.Errorf("%s: the binary is %s, and the system %+v", file, again.Nodes[0].Pack.Binary, again.System)
		}
		if diff := cmp.Diff(slices.Sorted(maps.Keys(original.Keep)), slices.Sorted(maps.Keys(again.Keep))); diff != "" {
			t.Errorf("a replay keeps other files: %s", diff)
		}
		client, err := again.Open(workloads.Target{})
		if err != nil {
			t.Fatal(err)
		}
		_ = client.Close()
	}
}

func TestMistakesInAFile(t *testing.T) {
	const start = "image: x\nport: 1\n"
	for text, want := range map[string]string{
		start + "agrs: []":                                    `:3: unknown key "agrs" (did you mean "args"?)`,
		start + "format: 4":                                   `:3: the file has format 4`,
		start + "args: --a --b":                               `:3: args must be a list`,
		start + "args:\n- a\n- '{{.Addresz}}'":                `:5: in a template: unknown field ".Addresz" (did you mean ".Address"?)`,
		start + "args: ['{{name}}']":                          `:3: in a template: unknown word "name" (did you mean ".Name"?)`,
		start + `args: ['{{join "," .Peers "{{.Hots}}"}}']`:   `:3: in a template: unknown field ".Hots" (did you mean ".Host"?)`,
		start + `args: ['{{(node "n4").Host}}']`:              `:3: in a template: unknown node "n4"`,
		start + "files:\n  /a: |\n    fine\n    {{.Host":      `:6: in a template: unclosed action`,
		start + "files: {a.conf: x}":                          `:3: "a.conf" must be the absolute path`,
		start + `env: {A: '{{each .Peers "x"}}'}`:             `:3: in a template: "each" makes arguments`,
		start + "nodes: 0":                                    `:3: nodes must be from 1 to 32`,
		start + "data: data":                                  `:3: data must be the absolute path`,
		start + "binary: sh":                                  `:1: give "binary" or "image", not both`,
		start + "hold: -1s":                                   `:3: hold must be from 1ms to 1h`,
		start + "ready: {http: health}":                       `:3: http must be a path`,
		start + "leader: {port: 2}":                           `:3: say how to tell the leader`,
		start + "client:\n  builtin: ectd":                    `:4: unknown client "ectd" (did you mean "etcd"?)`,
		start + "client: {builtin: etcd, options: {read: x}}": `:3: unknown option "read" (did you mean "reads"?)`,
		start + "client: {workloads: [registr]}":              `:3: unknown workload "registr" (did you mean "register"?)`,
		start + "client: {program: [./absent]}":               `:3: there is no program at`,
		start + "client: {program: [sh], keep: [absent]}":     `:3: there is no absent in`,
		start + "roles: [{name: a}]":                          `:1: in a file with roles, "image" belongs in each role`,
		"image: x":                                            `:1: say on which "port"`,
		"port: 1\nbinary: no-such-server\ninstall: run make":  `:2: no-such-server is not on PATH; to get it: run make`,

		"roles:\n- {name: web, image: x, port: 1}\nclient: {role: wbe}": `:3: unknown role "wbe"`,
	} {
		path := filepath.Join(writeFiles(t, map[string][]byte{"s.yaml": []byte(text)}), "s.yaml")
		if _, err := Resolve(plan.System{Name: path}); exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), path+want) {
			t.Errorf("%q:\ngot  %v\nwant %s", text, err, want)
		}
	}
}

func TestMistakesInARequest(t *testing.T) {
	for system, want := range map[plan.System]string{
		{Name: "ectd"}:                     `did you mean "etcd"?`,
		{Name: "x"}:                        "twostep-object",
		{Name: "absent.yaml"}:              "there is no system file absent.yaml",
		{Name: "testdata"}:                 "is a folder",
		{Name: "etcd", Defect: "amnesia"}:  "leave out --defect",
		{Name: "etcd", F: 1}:               "only to the built-in protocols",
		{Name: "etcd", Nodes: -1}:          "--nodes must be from 1",
		{Name: "redis-sentinel", Nodes: 5}: "several roles",
	} {
		if _, err := Resolve(system); exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", system, err, want)
		}
	}
}

func TestShippedSystemsResolve(t *testing.T) {
	servers := map[string][]byte{"etcd": nil, "redis-server": nil, "redis-sentinel": nil, "nats-server": nil}
	t.Setenv("PATH", writeFiles(t, servers)+string(os.PathListSeparator)+os.Getenv("PATH"))
	for _, name := range Names()[len(BuiltinNames()):] {
		t.Run(name.Name, func(t *testing.T) {
			s, err := Resolve(plan.System{Name: name.Name})
			if err != nil && strings.Contains(err.Error(), "apt-get install") {
				testenv.Missing(t, err.Error()) // it packs files by absolute path, for which nothing can stand in
			}
			if err != nil {
				t.Fatal(err)
			}
			if name.Description == "" || s.Open == nil || len(s.Keep[SystemFile]) == 0 || len(s.Nodes) != s.System.Nodes {
				t.Errorf("it is incomplete: %+v", s)
			}
		})
	}
	if s := mustResolve(t, plan.System{Name: "etcd", Nodes: 5}); len(s.Callable) != 5 {
		t.Errorf("five members, and these take calls: %v", s.Callable)
	}
	t.Setenv("PATH", "")
	if _, err := Resolve(plan.System{Name: "redis-sentinel"}); err == nil || !strings.Contains(err.Error(), "apt-get install redis-server") {
		t.Errorf("without the server: %v", err)
	}
}

func TestStarterOverwritesNothing(t *testing.T) {
	dir := writeFiles(t, map[string][]byte{"client.py": []byte("mine")})
	if _, err := WriteStarter(dir, ""); exit.Code(err) != exit.BadInput {
		t.Errorf("got %v, want bad input", err)
	}
	entries, _ := os.ReadDir(dir)
	if data, _ := os.ReadFile(filepath.Join(dir, "client.py")); len(entries) != 1 || string(data) != "mine" {
		t.Errorf("the folder has %v, and client.py has %q", entries, data)
	}
	written, err := WriteStarter(dir, "etcd")
	if err != nil {
		t.Fatal(err)
	}
	if file, err := readFile(written[0]); err != nil || file.Client.Builtin != "etcd" {
		t.Errorf("the copy of etcd: %v", err)
	}
}
