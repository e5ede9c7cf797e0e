package systems

import (
	"fmt"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
)

func mustRefuseAt(t *testing.T, text string, line int, cause string) {
	t.Helper()
	_, err := resolveText(t, text)
	if exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), fmt.Sprintf(".yaml:%d: ", line)) ||
		!strings.Contains(err.Error(), cause) {
		t.Errorf("%.200s\nwant %q at line %d, got %.300v", text, cause, line, err)
	}
}

func TestATemplateWithoutEndIsRefused(t *testing.T) {
	const loops, long = "loops, or calls itself", "more than 1024 KiB"
	for template, cause := range map[string]string{
		`{{range 100000000000}}{{end}}`:                                                                loops,
		`{{range 100000000000}}{{continue}}{{end}}`:                                                    loops,
		`{{if false}}{{else}}{{with 1}}{{range 9999}}{{range 9999}}{{end}}{{end}}{{end}}{{end}}`:       loops,
		`{{define "a"}}{{template "a"}}{{end}}{{template "a"}}`:                                        loops,
		`{{range 9999}}{{join "" $.Nodes "{{range 9999}}{{end}}"}}{{end}}`:                             loops,
		`{{$q := "{{$q := %q}}{{join \"\" .Nodes (printf $q $q)}}"}}{{join "" .Nodes (printf $q $q)}}`: loops,
		`{{$x := "x"}}{{range 64}}{{$x = print $x $x}}{{end}}`:                                         long,
		`{{$x := "x"}}{{range 64}}{{$x = printf "%s%s" $x $x}}{{end}}`:                                 long,
		`{{$x := "\\"}}{{range 64}}{{$x = js $x}}{{end}}`:                                              long,
		`{{printf "` + strings.Repeat("%999999[1]d", 9999) + `" 1}}`:                                   long,
		`{{range 999}}{{printf "%9999d" 1}}{{end}}`:                                                    long,
		`{{spend -99}}`: `"spend"`,
	} {
		mustRefuseAt(t, "image: x\nport: 1\nargs: ['"+template+"']\n", 3, cause)
	}
}

func TestEveryTemplatedKeyIsBounded(t *testing.T) {
	for _, key := range []string{
		"command: LOOP", "entrypoint: [LOOP]", "wrapper: [LOOP]", "env: {A: LOOP}", "workdir: LOOP", "files: {/a: LOOP}",
		"ready: {log: LOOP}", "ready: {command: [LOOP]}", "start: {prepare: [[LOOP]]}", "start: {ready: {command: [LOOP]}}",
		"setup: [[LOOP]]", "members: {remove: [LOOP], add: [a], list: [a]}",
		"client: {http: {read: {path: LOOP}, write: {path: /, body: '{{.Value}}'}}}",
	} {
		mustRefuseAt(t, "image: x\nport: 1\n"+strings.Replace(key, "LOOP", "'/{{range 100000000000}}{{end}}'", 1)+"\n", 3, "")
	}
	mustRefuseAt(t, "image: x\nport: 1\nfiles:\n  /a: |\n    one\n    {{range 100000000000}}{{end}}\n", 6, "loops")
}

func TestTemplatesOfTheLargestSystemFitTheLimits(t *testing.T) {
	s := mustResolveText(t, `
image: x
port: 1
nodes: 32
args: ['{{range .Nodes}}{{range .Peers}}{{.Name}},{{end}}{{end}}']
`)
	if got := render(t, s, 0, true).Entrypoint[0]; !strings.HasPrefix(got, "n2,n3,") || strings.Count(got, ",") != 32*31 {
		t.Errorf("got %d bytes: %.40s", len(got), got)
	}
}

func TestAnEnvFileThatDoublesItsValuesIsRefused(t *testing.T) {
	_, err := resolveText(t, "x-faultline: {port: 1}\nservices: {a: {image: a}}\n", ".env", "A=x\n"+strings.Repeat("A=${A}$A\n", 64))
	if exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), ".env:17: ") {
		t.Errorf("got %v", err)
	}
}
