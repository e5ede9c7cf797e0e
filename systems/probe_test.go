package systems

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/faultline-harness/faultline/workloads"
)

// servedNode is a node that says status at /status, whatever port is asked for.
func servedNode(t *testing.T, name, status string) workloads.Target {
	routes := http.NewServeMux()
	routes.HandleFunc("/status", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, status) })
	routes.Handle("/moved", http.RedirectHandler("/status", http.StatusFound))
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)
	return workloads.Target{
		Node: workloads.Node{Name: name, Host: "127.0.0.1"},
		Dial: func(ctx context.Context, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", server.Listener.Addr().String())
		},
	}
}

func TestProbes(t *testing.T) {
	target := servedNode(t, "n1", "leading")
	for question, want := range map[*probe]bool{
		{}:                                     true,
		{HTTP: "/status"}:                      true,
		{HTTP: "/status", Expect: "leading"}:   true,
		{HTTP: "/status", Expect: "following"}: false,
		{HTTP: "/absent"}:                      false,
		{HTTP: "/moved"}:                       false,

		{Send: "GET /status HTTP/1.0\r\n\r\n", Expect: "leading"}: true,
		{Send: "GET /absent HTTP/1.0\r\n\r\n", Expect: "leading"}: false,
	} {
		if err := question.ask(t.Context(), target, 1); (err == nil) != want {
			t.Errorf("%+v: got %v, want yes to be %v", question, err, want)
		}
	}
}

func TestTheLeaderIsTheNodeThatSaysSo(t *testing.T) {
	file := &systemFile{Roles: []role{{}}, Leader: &probe{HTTP: "/status", Expect: "leading"}}
	targets := []workloads.Target{servedNode(t, "n1", "following"), servedNode(t, "n2", "leading")}
	if got, _ := file.leader(t.Context(), targets[:1]); got != "" {
		t.Errorf("with no leader, got %q", got)
	}
	if got, _ := file.leader(t.Context(), targets); got != "n2" {
		t.Errorf("got %q, want n2", got)
	}
}
