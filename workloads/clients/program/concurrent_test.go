package program

import (
	"context"
	"encoding/json"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/workloads"
)

// concurrent returns a program that runs script for each request after "open".
func concurrent(t *testing.T, script string) Program {
	return Program{Command: []string{testenv.Program(t, "python3", "python3"), "-c", `
import json, sys
def answer(request, **fields): print(json.dumps({"id": request["id"], "type": "ok", **fields}), flush=True)
requests, held = map(json.loads, sys.stdin), []
answer(next(requests), concurrent=True)
for r in requests: exec(sys.argv[1])`, script}}
}

func TestAConcurrentProgramAnswersInAnyOrder(t *testing.T) {
	// No call ends until one process holds them all, which are more than there may be copies.
	client := open(t, concurrent(t, `held.append(r)
if len(held) == 40: [answer(h, value=h["key"]) for h in reversed(held)]`))
	var calls sync.WaitGroup
	for key := range int64(40) {
		calls.Go(func() {
			if got, err := invoke(t, client, workloads.Op{F: workloads.Read, Key: key}); got != history.Int(key) {
				t.Errorf("key %d: got %v, %v", key, got, err)
			}
		})
	}
	calls.Wait()
}

func TestALateAnswerCostsOnlyItsOwnCall(t *testing.T) {
	client := open(t, concurrent(t, `held.append(r)
if len(held) == 2: [answer(h, value=1) for h in held]`))
	client.grace = patience
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := client.Invoke(ctx, workloads.Op{F: workloads.Write, Key: 13}); err == nil || workloads.IsDefinite(err) {
		t.Errorf("got %v, want an unknown outcome", err)
	}
	if got, err := invoke(t, client, workloads.Op{F: workloads.Read}); got != history.Int(1) {
		t.Errorf("got %v, %v; want the same process to answer", got, err)
	}
}

func TestAMisbehavingConcurrentProgramIsReplaced(t *testing.T) {
	for action, want := range map[string]string{
		`sys.exit("oops")`:            "ended (exit status 1) without answering \"read\"; its standard error ends:\noops",
		`answer({"id": 99}, value=5)`: `lacks the "id" of a request that awaits its answer`,
		`answer(r, value="5")`:        `lacks a "value" that is a whole number`,
	} {
		client := open(t, concurrent(t, action+` if r["key"] == 13 else answer(r, value=5)`))
		_, err := invoke(t, client, workloads.Op{F: workloads.Read, Key: 13})
		if !workloads.IsClientTrouble(err) || workloads.IsDefinite(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an unknown outcome with %q", action, err, want)
		}
		if got, err := invoke(t, client, workloads.Op{F: workloads.Read}); got != history.Int(5) {
			t.Errorf("%s: the next call gave %v, %v", action, got, err)
		}
	}
}

func TestASilentConcurrentProgramCountsAsHung(t *testing.T) {
	shared := (<-open(t, concurrent(t, "pass")).idle).shared
	_, err := shared.exchange(request{F: workloads.Read}, 100*time.Millisecond)
	if err == nil || shared.broken() == nil || !strings.Contains(err.Error(), `hung on "read"`) {
		t.Errorf("got %v", err)
	}
}

func TestRequestsOfEachOperation(t *testing.T) {
	steps := history.List(history.List(history.Text("r"), history.Int(1), history.Value{}))
	for want, op := range map[string]workloads.Op{
		`{"id":0,"f":"cas","key":0,"old":0,"value":0}`: {F: workloads.CAS},
		`{"id":0,"f":"dequeue","key":3}`:               {F: workloads.Dequeue, Key: 3},
		`{"id":0,"f":"add","key":3,"value":4}`:         {F: workloads.Add, Key: 3, Value: 4},
		`{"id":0,"f":"txn","value":[["r",1,null]]}`:    {F: workloads.Txn, Arg: steps},
	} {
		if got, err := json.Marshal(requestFor("", op)); string(got) != want {
			t.Errorf("got %s, %v; want %s", got, err, want)
		}
	}
}

func TestOnlyADeclaredMismatchIsOne(t *testing.T) {
	for fields, want := range map[string]bool{
		`"type":"fail"`: false, `"type":"fail","error":"busy"`: false, `"type":"fail","redirect":"n2"`: false,
		`"type":"fail","error":"mismatch"`: true, `"type":"fail","mismatch":true`: true,
	} {
		answer, err := parseReply([]byte(`{"id":1,`+fields+`}`), request{ID: 1, F: workloads.CAS})
		to, _ := workloads.RedirectTarget(answer.err())
		if err != nil || !workloads.IsDefinite(answer.err()) || workloads.IsMismatch(answer.err()) != want {
			t.Errorf("%s: got %v, %v", fields, answer.err(), err)
		}
		if strings.Contains(fields, "redirect") && to != "n2" {
			t.Errorf("%s: the redirect is to %q", fields, to)
		}
	}
}
