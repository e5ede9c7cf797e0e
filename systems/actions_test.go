package systems

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

const plainSystem = "image: x\nport: 80\n"

// A stage is a cluster whose nodes are all one local server, and which echoes commands.
type stage struct {
	nemesis.Cluster
	nodes   []nodes.Node
	server  *httptest.Server
	command []string
}

func (s *stage) Nodes() []nodes.Node { return s.nodes }

func (s *stage) Dial(ctx context.Context, _ string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", s.server.Listener.Addr().String())
}

func (s *stage) RunIn(_ context.Context, _ int, command []string) (string, error) {
	s.command = command
	return strings.Join(command, " "), nil
}

func TestAnActionMakesItsRequestAndIsHeldToItsAnswer(t *testing.T) {
	s := mustResolveText(t, plainSystem+`
knobs: {keep: [7, 9]}
actions:
  post: {http: "/do/{{.Name}}", body: '{"keep": {{.Knobs.keep}}}', undo: /undo}
  put: {http: /do, method: PUT, headers: {Token: "{{.Number}}"}, expect: done, undo: {http: /undo, method: DELETE}}
  refused: {http: /moved}
  unmet: {http: /do, expect: compacted}
  raw: {send: "GET /raw HTTP/1.0\r\n\r\n", expect: done}
  run: {command: [ctl, "{{.Name}}"], expect: n2, undo: [ctl, resume]}
`)
	heard := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		heard <- strings.Join(strings.Fields(fmt.Sprintln(r.Method, r.URL, r.Header.Get("Content-Type"), r.Header.Get("Token"), string(body))), " ")
		if r.URL.Path == "/moved" {
			http.Redirect(w, r, "/do", http.StatusTemporaryRedirect)
		}
		fmt.Fprint(w, "done")
	}))
	defer server.Close()
	cluster := &stage{nodes: addressed(s), server: server}
	victim := nemesis.Victim{Node: cluster.nodes[1], Cluster: cluster, Index: 1}
	action := func(name plan.Fault) *nemesis.Action { return s.Kinds.Find(name).Action }
	for _, c := range []struct {
		act            nemesis.Act
		heard, failure string
	}{
		{action("post").Do, `POST /do/n2 application/json {"keep": 7}`, ""},
		{action("post").Undo, "POST /undo", ""},
		{action("put").Do, "PUT /do 2", ""},
		{action("put").Undo, "DELETE /undo", ""},
		{action("refused").Do, "POST /moved", "307"},
		{action("unmet").Do, "POST /do", `expected "compacted", and got "done"`},
		{action("raw").Do, "GET /raw", ""},
	} {
		_, err := c.act(t.Context(), victim)
		if (err == nil) != (c.failure == "") || !strings.Contains(fmt.Sprint(err), c.failure) {
			t.Fatalf("%s: got %v, want %q", c.heard, err, c.failure)
		}
		mustEqual(t, "the request", c.heard, <-heard)
	}
	for want, act := range map[string]nemesis.Act{"ctl n2": action("run").Do, "ctl resume": action("run").Undo} {
		if _, err := act(t.Context(), victim); err != nil || strings.Join(cluster.command, " ") != want {
			t.Errorf("ran %q, want %s: %v", cluster.command, want, err)
		}
	}
}

func TestAnActionStrikesOnlyTheRolesThatItIsFor(t *testing.T) {
	s := mustResolveText(t, `
roles:
  - {name: a, nodes: 1, image: x, port: 1}
  - {name: b, nodes: 1, image: x, port: 1, faults: [all]}
  - {name: c, nodes: 1, image: x, port: 1, faults: [actions]}
actions: {any: {http: /}, only: {http: /, role: c}}
`)
	mustEqual(t, "the spared nodes", [][]string{{"n2"}, {"n2", "n1"}}, [][]string{s.Spared["any"], s.Spared["only"]})
}

func TestAComposeFileHasActionsAndKnobs(t *testing.T) {
	const text = `
services:
  app: {image: x, x-faultline: {port: 80, env: {BATCH: "{{.Knobs.batch}}"}}}
  db: {image: y}
x-faultline:
  client: {builtin: etcd, role: app}
  knobs: {batch: [1, "${SECOND}"]}
  actions: {flush: {http: /flush}, checkpoint: {command: [sync], role: db}}
`
	t.Setenv("SECOND", "2")
	s := mustResolveText(t, text)
	mustEqual(t, "the spared nodes", [][]string{{"n2"}, {"n1"}}, [][]string{s.Spared["flush"], s.Spared["checkpoint"]})
	mustEqual(t, "the variables", []string{"BATCH=1"}, render(t, s, 0, true).Env)
	t.Setenv("SECOND", "a-long-password")
	if _, err := resolveText(t, text); !strings.Contains(fmt.Sprint(err), "comes from the environment") {
		t.Errorf("a withheld value would reach the plan: %v", err)
	}
}

func TestMistakesInActionsAndKnobs(t *testing.T) {
	for text, want := range map[string]string{
		"actions: {a: {}}":                                    "give exactly one of",
		"actions: {a: }":                                      "give exactly one of",
		"actions: {a: {http: /a, command: [b]}}":              "give exactly one of",
		"actions: {a: {http: a}}":                             "must be a path",
		"actions: {a: {http: /a, at: leeder}}":                `did you mean "leader"`,
		"actions: {a: {http: /a, role: b}}":                   `unknown role "b"`,
		"actions: {a: {http: /a, method: put}}":               "in capitals",
		"actions: {a: {http: /a, undo: resume}}":              "a command in [brackets]",
		"actions: {a: {http: /a, undo: {htp: /b}}}":           `did you mean "http"`,
		"actions: {a: {http: /a, undo: ['{{.Nme}}']}}":        `did you mean ".Name"`,
		"actions: {a: {command: [b], body: c}}":               `only with "http"`,
		"actions: {a: {send: b}}":                             `needs "expect"`,
		"actions: {a: {builtin: compact}}":                    "this system has none",
		"actions: {a: {builtin: b}}\nclient: {builtin: etcd}": "valid: compact, defragment, move-leader",
		"actions: {kill: {http: /a}}":                         "another fault has that name",
		"actions: {Big_Name: {http: /a}}":                     "lower-case",
		"knobs: {a: []}":                                      "has no value",
		"knobs: {a: 5}":                                       "must be a list",
		"knobs: {a-b: [1]}":                                   "only letters, digits and _",
		"args: ['{{.Knobs.a}}']":                              `there is no knob "a"`,
		"args: ['{{.Knobs.b}}']\nknobs: {a: [1]}":             `there is no knob "b"`,
	} {
		if _, err := resolveText(t, plainSystem+text); !strings.Contains(fmt.Sprint(err), want) || !strings.Contains(fmt.Sprint(err), ".yaml:3: ") {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestTheActionsAndKnobsOfFormat3(t *testing.T) {
	s := mustResolve(t, plan.System{Name: fixtureOfFormat3})
	mustEqual(t, "the actions", []plan.Fault{"compact", "drain"}, s.Kinds.Actions())
	mustEqual(t, "the knobs", plan.Knobs{"snapshot": "10000"}, s.Knobs)
}
