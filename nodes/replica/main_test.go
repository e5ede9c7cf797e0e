package replica

import (
	"io"
	"log"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nodes/replica/internal/server"
	"github.com/faultline-harness/faultline/nodes/replica/settings"
	"github.com/faultline-harness/faultline/plan"
)

// startAlone serves a cluster of one, which decides by itself, and returns its address.
func startAlone(t *testing.T) string {
	listener, err := server.Listen(t.Context(), "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	address := listener.Addr().String()
	alone, err := server.Open(server.Config{
		System: plan.System{Name: consensus.TwoStepObject, Nodes: 1, Delta: plan.Duration(settings.DefaultDelta)},
		Peers:  []string{address}, Data: t.TempDir(), Log: log.New(io.Discard, "", 0),
	})
	if err != nil {
		t.Fatal(err)
	}
	ended := make(chan error)
	go func() { ended <- alone.Serve(t.Context(), listener) }()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	return address
}

func TestCommandLine(t *testing.T) {
	address := startAlone(t)
	at, serve := " --timeout 2m --at "+address, "serve --data "+t.TempDir()+" --peers a,b,c "
	for _, test := range []struct {
		line string
		code int
		want string
	}{
		{"propose" + at + " -- 17 -42", exit.Pass, "-42\n"},
		{"propose" + at + " 17 1", exit.Pass, "-42\n"},
		{"propose" + at + " 17 one", exit.BadInput, "whole numbers"},
		{"propose 17", exit.BadInput, "replica propose --help"},
		{"serve", exit.BadInput, "required"},
		{serve + "--id 4", exit.BadInput, "from 1 to 3"},
		{serve + "--id 1", exit.BadInput, "n ≥ max(2e+f-1, 2f+1) = 5"},
		{serve + "--id 1 -f 1", exit.BadInput, "e ≤ f"},
		{serve + "--id 1 -e -1", exit.BadInput, "count crashes"},
		{serve + "--id 1 -f 3 --allow-unsafe", exit.BadInput, "leave no node"},
		{serve + "--id 1 -e 1 -f 1 --delta 1ns", exit.BadInput, "from 1ms to 10s"},
		{serve + "--id 1 --system raft", exit.BadInput, "fast-paxos"},
		{serve + "--id 1 --defect amnesa", exit.BadInput, `did you mean "amnesia"`},
		{serve + "--id 1 --defect least-tie", exit.BadInput, "--system twostep-task"},
		{serve + "--id 1 -e 1 -f 1 --listen " + address, exit.CouldNotRun, "--listen"},
	} {
		var output strings.Builder
		code := execute(t.Context(), strings.Fields(test.line), &output, &output)
		if code != test.code || !strings.Contains(output.String(), test.want) {
			t.Errorf("%s: exit %d with %q, want %d with %q", test.line, code, output.String(), test.code, test.want)
		}
	}
}
