package systems

import (
	"context"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

func resolveAs(t *testing.T, text string, system plan.System) (*Subject, error) {
	system.Name = filepath.Join(writeFiles(t, map[string][]byte{"s.yaml": []byte(text)}), "s.yaml")
	return Resolve(system)
}

func TestMistakesAboutTheNamedFaultsHaveTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"upgrade: {binary: new}":                         `s.yaml:3: these nodes run an image`,
		"damage: [flip, truncat]":                        `s.yaml:3: unknown kind of damage "truncat"`,
		"survives: [clock, corupt]":                      `s.yaml:3: unknown harder fault "corupt"`,
		"members: {list: [ls]}":                          `s.yaml:3: give the commands "list" and "remove"`,
		"members: {list: [ls], remove: ['{{.Via.Id}}']}": `s.yaml:3: in a template: unknown field ".Id"`,
		"client: {builtin: etcd, members: true}":         `s.yaml:3: "members" here applies only to a "program"`,
		"args: ['{{if .Upgraded}}{{.Nme}}{{end}}']":      `s.yaml:3: in a template: unknown field ".Nme"`,
	} {
		if _, err := resolveAs(t, "image: db\nport: 1\n"+text, plan.System{}); exit.Code(err) != exit.BadInput ||
			!strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestEtcdMustKnowThatItRejoins(t *testing.T) {
	for text, can := range map[string]bool{"": false, "env: {STATE: '{{if .Rejoined}}existing{{end}}'}": true} {
		s, err := resolveAs(t, "image: db\nport: 1\nclient: {builtin: etcd}\n"+text, plan.System{})
		if err != nil || (s.Nodes[0].CannotRejoin == "") != can {
			t.Errorf("with %q: %+v, %v", text, s, err)
		}
	}
}

func TestNATSNeedsASystemUserAndANewNameToRejoin(t *testing.T) {
	const user, renamed = ", options: {system_user: admin}}\n", "args: ['--name={{.Name}}-{{.Rejoins}}']"
	for text, can := range map[string]bool{user: false, "}\n" + renamed: false, user + renamed: true} {
		s, err := resolveAs(t, "image: db\nport: 1\nclient: {builtin: nats-stream"+text, plan.System{})
		if err != nil || (s.Nodes[0].CannotRejoin == "") != can {
			t.Errorf("with %q: %+v, %v", text, s, err)
		}
	}
}

func TestAListOfMembersIsReadByWholeWords(t *testing.T) {
	s, err := resolveAs(t, "nodes: 12\nimage: db\nport: 1\nmembers: {list: [ls], remove: [rm]}", plan.System{})
	if err != nil {
		t.Fatal(err)
	}
	all := madeUpNodes(s)
	listed := func(context.Context, []string) (string, error) {
		return "n10,voter\n[http://" + all[11].Host + ":80] n3.", nil
	}
	if names, err := s.Members.On(0, all, listed).Members(t.Context()); err != nil || !slices.Equal(names, []string{"n3", "n10", "n12"}) {
		t.Errorf("got %v, %v", names, err)
	}
}

func TestAnImageTakesThePlaceOfABinaryThatThisMachineLacks(t *testing.T) {
	s, err := resolveAs(t, "binary: /opt/absent/db\nargs: ['{{.Name}}']\nwrapper: [nice]\nport: 1\n", plan.System{Image: "db:1"})
	if err != nil {
		t.Fatal(err)
	}
	all := madeUpNodes(s)
	process, err := s.Nodes[0].Render(all[0], all, nodes.Life{})
	if command := slices.Concat(process.Wrapper, process.Entrypoint, process.Command); err != nil || s.Nodes[0].Image != "db:1" ||
		!slices.Equal(command, []string{"nice", "db", "n1"}) {
		t.Errorf("got %q in %q, %v", command, s.Nodes[0].Image, err)
	}
}
