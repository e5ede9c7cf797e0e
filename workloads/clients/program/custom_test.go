package program

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

func TestTheResultsOfAWorkloadOfYourOwnAreKeptAsTheyAre(t *testing.T) {
	for f, value := range map[string]string{
		"take": `7`, "list": `["a",1]`, "read": `[1,2]`, "add": `3`, "cas": `false`, "txn": `"done"`, "leader": `4`,
	} {
		answer, err := parseReply([]byte(`{"id": 0, "type": "ok", "value": `+value+`}`), requestFor("own", workloads.Op{F: f}))
		if got, _ := answer.value.MarshalJSON(); err != nil || strings.ReplaceAll(string(got), " ", "") != value {
			t.Errorf("%s returned %s, which became %s: %v", f, value, got, err)
		}
	}
	const bare = `{"id": 0, "type": "ok"}`
	if answer, err := parseReply([]byte(bare), requestFor("own", workloads.Op{F: "take"})); err != nil || answer.value != (history.Value{}) {
		t.Errorf("no result became %v: %v", answer.value, err)
	}
	if _, err := parseReply([]byte(bare), requestFor("own", workloads.Op{F: workloads.Read})); err == nil {
		t.Error("a read without a result is taken for one that found nothing")
	}
	if sent, _ := json.Marshal(requestFor("own", workloads.Op{F: workloads.Read, Value: 3})); !strings.Contains(string(sent), `"value":3`) {
		t.Errorf("the argument of a read is lost: %s", sent)
	}
}
