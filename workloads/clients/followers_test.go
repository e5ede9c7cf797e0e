package clients

import (
	"errors"
	"strconv"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/workloads"
)

func awaitRedirect(t *testing.T, client workloads.Client, op workloads.Op, refusal string) {
	t.Helper()
	eventually(t, func() error {
		result, err := invoke(t, client, op)
		if outcome(result, err) != "redirect " || !strings.Contains(err.Error(), refusal) {
			return errors.Join(err, errors.New("that is no redirect for "+refusal))
		}
		return nil
	})
}

func TestAStandbyOfPostgresRedirects(t *testing.T) {
	t.Parallel()
	port := servePostgresAs(t, "standby.signal")
	client := new(wire).open(t, builtinNamed("postgres").Opener, port, nil)
	awaitRedirect(t, client, workloads.Op{F: workloads.Read}, "0A000")
	if err := client.(Preparer).Prepare(t.Context()); err == nil || !strings.Contains(err.Error(), "has not got the tables") {
		t.Errorf("a standby without a primary: got %v, want it to wait for the tables", err)
	}
}

func TestAReplicaOfRedisRedirects(t *testing.T) {
	t.Parallel()
	port := freePort(t)
	serve(t, "redis-server", "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--replicaof", "127.0.0.1", serveRedis(t))
	client := new(wire).open(t, builtinNamed("redis").Opener, port, nil)
	awaitRedirect(t, client, workloads.Op{F: workloads.Write}, "READONLY")
	awaitRedirect(t, client, workloads.Op{F: workloads.Propose}, "READONLY")
}

func TestSetUpDoesNotDependOnTheFirstNode(t *testing.T) {
	for name, serve := range map[string]func(*testing.T) string{"nats-kv": serveNATS, "postgres": servePostgres} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			port, _ := strconv.Atoi(serve(t))
			nodes := []workloads.Node{{Name: "n1", Role: "cache", Host: "127.0.0.1"}, {Name: "n2", Role: "store", Host: "127.0.0.1"}}
			settings := Settings{Ports: map[string]int{"cache": portOf(listen(t)), "store": port}, Uncalled: []string{"cache"}}
			client, err := builtinNamed(name).Opener(settings)(workloads.Target{Node: nodes[1], Nodes: nodes, Dial: new(wire).dial})
			if err != nil {
				t.Fatal(err)
			}
			defer client.Close()
			awaitAnswer(t, client, workloads.Op{F: workloads.Write})
		})
	}
}
