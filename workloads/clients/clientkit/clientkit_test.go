package clientkit

import (
	"context"
	"net"
	"testing"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

func TestOnlyNodesAreDialled(t *testing.T) {
	target := workloads.Target{
		Nodes: []workloads.Node{{Name: "n1", Host: "127.0.0.1"}},
		Dial: func(context.Context, string) (net.Conn, error) {
			t.Error("it dialled")
			return nil, net.ErrClosed
		},
	}
	if _, err := Dial(t.Context(), target, "127.0.0.2:1"); !workloads.IsDefinite(err) {
		t.Errorf("got %v, want a definite error", err)
	}
}

func TestCorruptValuesReachTheChecker(t *testing.T) {
	for text, want := range map[string]history.Value{"7": history.Int(7), "07": history.Text("07"), "": history.Text("")} {
		if got := Stored(text); got != want {
			t.Errorf("Stored(%q) = %v, want %v", text, got, want)
		}
	}
}
