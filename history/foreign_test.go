package history

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/faultline-harness/faultline/internal/exit"
)

// brief spells events as "process type f key value", joined by "|".
func brief(events []Event) string {
	var lines []string
	for _, e := range events {
		lines = append(lines, fmt.Sprint(e.Process, " ", e.Type, " ", e.F, " ", e.Key, " ", e.Value))
	}
	return strings.Join(lines, "|")
}

func TestLineNumbersAreDropped(t *testing.T) {
	for sample := range samples {
		for _, layout := range []string{"%6d\t%s", "%d:%s", "%d: %s", "%3d | %s", "%d %s"} {
			var numbered strings.Builder
			for i, line := range strings.SplitAfter(sample, "\n") {
				fmt.Fprintf(&numbered, layout, i+1, line)
			}
			if diff := cmp.Diff(mustRead(t, sample), mustRead(t, numbered.String())); diff != "" {
				t.Errorf("%q:\n%s", layout, diff)
			}
		}
	}
}

func TestOtherLayouts(t *testing.T) {
	const want = "3 invoke write nil 1|3 ok write nil 1"
	for _, file := range []string{
		"[3 :invoke :write 1]\n[3\t:ok\t:write\t1]",
		"[[3 :invoke :write 1]\n [3, :ok, :write, 1, :slow]]",
		"INFO jepsen.util: [ 135 ] 3\t:invoke\t:write\t1\nINFO jepsen.util: [ 136 ] 3\t:ok\t:write\t1\n",
		`{"Process":3,"Type":"Invoke","F":"write","Value":1} {"Process":3,"Type":"OK","F":"write","Value":1}`,
	} {
		if got := brief(mustRead(t, file)); got != want {
			t.Errorf("%s: got %s", file, got)
		}
	}
}

func TestPorcupineOperations(t *testing.T) {
	for file, want := range map[string]string{
		`[{"ClientId":1,"Input":{"Op":0,"Key":"a","Value":""},"Call":20,"Output":{"Value":"p"},"Return":40},
		  {"ClientId":1,"Input":{"Op":2,"Key":"a","Value":"p"},"Call":10,"Output":{"Value":""},"Return":20}]`: `1 invoke append "a" "p"|` +
			`1000001 invoke get "a" nil|1 ok append "a" ""|1000001 ok get "a" "p"`,
		`{"client_id":2,"input":{"op":"Put","key":1,"value":5},"call":10,"output":null,"return":-1}`: "2 invoke put 1 5|2 info put 1 nil",
		`{"Input":{"Op":true,"Value":0},"Call":1,"Output":7,"Return":2}`:                             "0 invoke read nil nil|0 ok read nil 7",
		`{"Input":{"Op":2,"Arg1":3,"Arg2":4},"Call":1,"Output":{"Ok":false},"Return":2}`:             "0 invoke cas nil [3,4]|0 fail cas nil nil",
	} {
		if got := brief(mustRead(t, file)); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", file, got, want)
		}
	}
}

// calls spells one call for each pair of what its invocation and its completion add.
func calls(f string, additions ...string) string {
	var file strings.Builder
	for i, addition := range additions {
		fmt.Fprintf(&file, `{"process":0,"type":%q,"f":%q%s}`+"\n", []string{"invoke", "ok"}[i%2], f, addition)
	}
	return file.String()
}

func TestValuesInOtherFields(t *testing.T) {
	for file, want := range map[string]string{
		calls("write", `,"val":1`, ""):                                                                  `h:1: no write has a value; it seems to be in the field "val"`,
		calls("write", `,"value":null,"arg":1`, ""):                                                     `the field "arg"`,
		calls("put", `,"wert":1`, ""):                                                                   `if it is in the field "wert"`,
		calls("write", "", ""):                                                                          "no write has a value",
		calls("write", `,"value":null`, `,"value":1`):                                                   "only completions have one",
		calls("cas", `,"old":1,"new":2`, ""):                                                            "that of a cas is [old, new]",
		calls("read", "", `,"result":1`):                                                                `h:2: no read has a value; it seems to be in the field "result"`,
		`{"process":0,"type":"ok","op":"read"}`:                                                         "these fields are not read: op",
		"```json\n" + calls("write", `,"value":1`, ""):                                                  "none begins with \"```json\"",
		`{:perf {} :valid? true}`:                                                                       "a checker's results",
		`{"Input":{"Op":1,"Version":3},"Call":1,"Return":2}`:                                            "h:1: this Porcupine operation has an input or output that is not known",
		calls("write", `,"thread":1`, "", `,"value":1,"val":2`, ""):                                     "",
		calls("write", `,"value":null,"thread":1`, `,"value":null`):                                     "",
		calls("write", `,"value":1,"Path":"/a"`, "") + calls("write", `,"value":1,"Path":"/b"`, ""):     `h:3: the field "Path" differs`,
		calls("write", `,"value":1,"key":1,"k":1`, "") + calls("write", `,"value":1,"key":1,"k":2`, ""): "",
		calls("read", "", `,"latency":3`) + calls("acquire", "", ""):                                    "",
	} {
		_, err := readAll(NewReader("h", strings.NewReader(file)))
		if want == "" && err != nil || want != "" && (exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %v, want %s", file, err, want)
		}
	}
	r := NewReader("h", strings.NewReader(calls("write", `,"value":1,"register":"x"`, "")))
	if _, err := readAll(r); err != nil || !strings.Contains(fmt.Sprint(r.Remarks()), `"register" is not read`) {
		t.Errorf("a key in another field: %q, %v", r.Remarks(), err)
	}
}

func TestTextKeepsItsColons(t *testing.T) {
	event := Event{Type: Info, Process: Nemesis, F: "note", Node: "::1", Error: ":-(", Line: 1}
	if again, _ := readAll(NewReader("h", bytes.NewReader(event.AppendLine(nil)))); len(again) != 1 || again[0] != event {
		t.Errorf("%+v came back as %+v", event, again)
	}
}

func TestSortingKeepsToItsMemory(t *testing.T) {
	r := NewReader("h", strings.NewReader(strings.Repeat(calls("read", `,"time":1`, `,"time":2`), 100)))
	r.LimitMemory(20_000)
	r.SortByTime()
	if events, err := readAll(r); len(events) > 0 || err == nil || !strings.Contains(err.Error(), "no memory left") {
		t.Errorf("%d events, %v", len(events), err)
	}
}
