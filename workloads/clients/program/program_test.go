package program

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/clients/clientkit"
)

// patience is far more than anything here needs, even on a loaded machine.
const patience = time.Minute

func open(t *testing.T, program Program) *client {
	t.Helper()
	opened, err := program.Open(workloads.Target{}, clientkit.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = opened.Close() })
	return opened.(*client)
}

func invoke(t *testing.T, client workloads.Client, op workloads.Op) (history.Value, error) {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	return client.Invoke(ctx, op)
}

// misbehaving answers well, but does what it is told on key 13.
func misbehaving(action string) Program {
	return Program{Command: []string{"sh", "-c", `id=0
while read -r line; do
	id=$((id+1))
	case $line in
	*'"key":13'*) eval "$0" ;;
	*) echo "{\"id\":$id,\"type\":\"ok\",\"value\":5}" ;;
	esac
done`, action}}
}

func TestAMisbehavingProgramGivesUnknownOutcomes(t *testing.T) {
	for action, want := range map[string]string{
		`echo oops >&2; exit 3`:       "ended (exit status 3) without answering \"read\"; its standard error ends:\noops",
		`echo debugging`:              "with `debugging`, which is not a reply",
		`head -c 5000000 /dev/zero`:   "a line of over 4 MiB",
		`echo '{"id":1,"type":"ok"}'`: `lacks the request's "id", 2`,
		`echo '{"id":2,"type":"ok"}'`: `lacks a "value"`,
		`echo '{"id":2,"value":5}'`:   `lacks a "type"`,

		`echo '{"id":2,"type":"ok","value":"5"}'`:              `lacks a "value" that is a whole number`,
		`echo '{"id":2,"type":"ok","value":null,"error":"x"}'`: `has an "error" too`,
		`echo '{"id":2,"type":"info","error":"no quorum"}'`:    "no quorum",
	} {
		client := open(t, misbehaving(action))
		_, err := invoke(t, client, workloads.Op{F: workloads.Read, Key: 13})
		if err == nil || workloads.IsDefinite(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an unknown outcome with %q", action, err, want)
		}
		if blamed := workloads.IsClientTrouble(err); blamed == (want == "no quorum") {
			t.Errorf("%s: the blame is misplaced: %v", action, err)
		}
		if got, err := invoke(t, client, workloads.Op{F: workloads.Read}); got != history.Int(5) {
			t.Errorf("%s: the next call gave %v, %v", action, got, err)
		}
	}
}

func TestAHungProgramIsReportedAndReplaced(t *testing.T) {
	client := open(t, misbehaving("sleep 600"))
	client.grace = 0
	reports := make(chan error, 1)
	client.OnTrouble(func(err error) { reports <- err })
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if _, err := client.Invoke(ctx, workloads.Op{F: workloads.Write, Key: 13}); err == nil || workloads.IsDefinite(err) {
		t.Errorf("got %v, want an unknown outcome", err)
	}
	select {
	case err := <-reports:
		if !strings.Contains(err.Error(), `hung on "write"`) {
			t.Errorf("the message is %q", err)
		}
	case <-time.After(patience):
		t.Fatal("the hang was not reported")
	}
	if got, err := invoke(t, client, workloads.Op{F: workloads.Read}); got != history.Int(5) {
		t.Errorf("the next call gave %v, %v", got, err)
	}
}

func TestAProgramThatCannotStartIsBadInput(t *testing.T) {
	program := Program{Command: []string{"sh", "-c", "echo no module named x >&2; exit 1"}}
	_, err := program.Open(workloads.Target{}, clientkit.Settings{})
	if exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), "no module named x") {
		t.Errorf("got %v", err)
	}
}

func TestResultsThatWouldMisleadAreRefused(t *testing.T) {
	misleading := map[string]string{workloads.CAS: "false", workloads.Propose: "null", workloads.Read: "1e3", "leader": "1"}
	for f, value := range misleading {
		if _, err := parseReply([]byte(`{"id":1,"type":"ok","value":`+value+`}`), request{ID: 1, F: f, op: workloads.Op{F: f}}); err == nil {
			t.Errorf("%s took the value %s", f, value)
		}
	}
}

func TestAForwarderResetsWhenTheNodeIsDown(t *testing.T) {
	down := func(context.Context, string) (net.Conn, error) { return nil, net.ErrClosed }
	target := workloads.Target{Nodes: []workloads.Node{{Host: "127.0.0.1"}}, Dial: down}
	address, err := newForwarders(t.Context()).add(newRoute(target, "127.0.0.1:0"))
	if err != nil {
		t.Fatal(err)
	}
	conn, err := net.Dial("tcp", address)
	if err == nil {
		defer conn.Close()
		_, err = io.ReadAll(conn)
	}
	if !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("got %v, want a reset and not an empty answer", err)
	}
}
