package history

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/faultline-harness/faultline/history/internal/formats"
	"github.com/faultline-harness/faultline/internal/exit"
)

func readAll(r *Reader) (events []Event, err error) {
	for {
		event, err := r.Next()
		if errors.Is(err, io.EOF) {
			return events, nil
		}
		if err != nil {
			return events, err
		}
		events = append(events, event)
	}
}

func mustRead(t *testing.T, file string) []Event {
	t.Helper()
	events, err := readAll(NewReader("h", strings.NewReader(file)))
	if err != nil {
		t.Fatal(err)
	}
	return events
}

// samples hold the same four events. The value gives their lines.
var samples = map[string][4]int{
	`{"process":0,"type":"invoke","f":"cas","value":[1,"é"]}

{"f":"start","type":"info","process":"nemesis","extra":{"a":[1.5e3,true]}}
{ "process": 0, "type": "info", "f": "cas", "value": [1.0, "\u00e9"], "error": "timeout" }
{"process":"7","type":"invoke","f":"read","value":null}`: {1, 3, 4, 5},

	`[{"process":0,"type":"invoke","f":"cas","value":[1,"é"]},{"process":"nemesis","type":"info","f":"start"},
 {"process":0,
  "type":"info","f":"cas","value":[1,"é"]},{"process":7,"type":"invoke","f":"read"}]
`: {1, 1, 2, 3},

	`; a comment with a {
({:process 0 :type :invoke :f :cas :value (1N "é")} #_{:process 9} ; [
 #jepsen.history.Op{:index 1, :process :nemesis, :type :info, :f :start}
 {:value [+1 "é"], :f :cas, :type :info, :process 0,
  :error [#object[java.net.Socket 0x1f "a } \" b"] 3/2 ##Inf #:ns{:a #{\} \space}} #"\d{" #'a/b #<Odd [ <x>>],
  :exception {:via [{:type a.B$C, :at [a.b$c invoke "c.clj" 1]}] :odd}}
 {:process 7, :type :invoke, :f :read, :value nil})`: {2, 3, 4, 7},

	"#jepsen.history.Op{:process 0, :type :invoke, :f :cas, :value [1 \"é\"]}\n{:process :disk, :type :info, :f :start}\n" +
		"{:process 0, :type :info, :f :cas, :value [1 \"é\"]}\n{:process 7, :type :invoke, :f :read}\n": {1, 2, 3, 4},

	"0\t:invoke\t:cas\t[1 \"é\"]\n:nemesis  :info  :start  nil\n" +
		"0\t:info\t:cas\t[1 \"é\"]\tindeterminate: {\"a\n :status :ok x\n503 Unavailable\n7   :invoke :read nil\n": {1, 2, 3, 6},

	"[main] INFO jepsen.core - Running test\nINFO  jepsen.util - 0\t:invoke\t:cas\t[1 \"é\"]\n" +
		"INFO [2020-01-02 03:04:05,678] jepsen nemesis - jepsen.util \x1b[32m:nemesis\t:info\t:start\tnil\x1b[0m\n" +
		"2020-01-02 03:04:05,678{GMT}\tINFO\t[jepsen worker 0] jepsen.util: 0\t:info\t:cas\t[1 \"é\"]\ttimeout\n" +
		"\tat jepsen.util$retry.invoke(util.clj:1)\nWARN  jepsen.util - 3 retries left\n" +
		"2020-01-02 03:04:05,679{GMT}\tINFO\t[jepsen worker 2] jepsen.print: 7\t:invoke\t:read\tnil\n" +
		"0\t:invoke\t:cas\t[1 \"é\"]\n": {2, 3, 4, 7},
}

func gzipped(file string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(file))
	_ = w.Close()
	return b.String()
}

func TestEveryFormatHoweverItIsSaved(t *testing.T) {
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) func(string) string {
		return func(file string) string {
			encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(strings.ReplaceAll(file, "\n", "\r\n"))
			return encoded
		}
	}
	savings := map[string]func(string) string{
		"as it is": func(file string) string { return file },
		"BOM":      func(file string) string { return "\xef\xbb\xbf" + file },
		"CRLF":     func(file string) string { return strings.ReplaceAll(file, "\n", "\r\n") },
		"CR":       func(file string) string { return strings.ReplaceAll(file, "\n", "\r") },
		"UTF-16LE": utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE": utf16(unicode.BigEndian, unicode.UseBOM),
		"gzip":     gzipped,
	}
	for sample, lines := range samples {
		want := []Event{
			{Process: 0, Type: Invoke, F: "cas", Value: List(Int(1), Text("é")), Line: lines[0]},
			{Process: Nemesis, Type: Info, F: "start", Line: lines[1]},
			{Process: 0, Type: Info, F: "cas", Value: List(Int(1), Text("é")), Line: lines[2]},
			{Process: 7, Type: Invoke, F: "read", Line: lines[3]},
		}
		check := func(how string, in io.Reader) {
			got, err := readAll(NewReader("h", in))
			for i := range got {
				got[i].Error = ""
			}
			if diff := cmp.Diff(want, got); diff != "" || err != nil {
				t.Fatalf("%s\n%s: %v\n%s", sample, how, err, diff)
			}
		}
		for how, save := range savings {
			check(how, iotest.OneByteReader(strings.NewReader(save(sample))))
		}
		// The reader's first window is 64 KiB; let it end at each byte of the sample.
		for at := range len(sample) {
			check(fmt.Sprint("window ends at ", at), strings.NewReader(strings.Repeat(" ", 64<<10-at)+sample))
		}
	}
}

func TestTypesCount(t *testing.T) {
	value := func(edn string) Value {
		return mustRead(t, "{:process 0 :type :invoke :f :write :value "+edn+"}")[0].Value
	}
	seen := map[Value]string{}
	for _, edn := range []string{
		`nil`, `"nil"`, `4`, `"4"`, `4.0`, `4.5`, `:a`, `"a"`, `a`, `true`, `[4]`, `#{4}`, `{4 4}`, `{"4" 4}`, `[]`, `{}`,
		`#uuid "4"`, `9223372036854775808`, `9223372036854775809`, "\"\xff\"", "\"\xfe\"",
	} {
		if other, ok := seen[value(edn)]; ok {
			t.Errorf("%s is taken for %s", edn, other)
		}
		seen[value(edn)] = edn
	}
	for a, b := range map[string]string{`#{1 2}`: `#{2 1}`, `{:a 1 :b 2}`: `{:b 2, :a 1}`, `(1)`: `[1]`, `"\ud83d\ude00"`: `"😀"`} {
		if value(a) != value(b) {
			t.Errorf("%s differs from %s", a, b)
		}
	}
}

func TestNamedClients(t *testing.T) {
	events := mustRead(t, `{:process "a" :type :invoke :f :read} {:process -1 :type :invoke :f :read} {:process "a" :type :info :f :read}`)
	if got := [3]Process{events[0].Process, events[1].Process, events[2].Process}; got != [3]Process{-2, -3, -2} {
		t.Errorf("processes %v", got)
	}
}

const goodLine = `{"process":0,"type":"invoke","f":"read"}` + "\n"

func TestMalformedFiles(t *testing.T) {
	for _, c := range []struct{ file, want string }{
		{"hello\nworld\n", "h:1: this is not a history"},
		{"\x89PNG\r\n", "h:1: this is not a history"},
		{"title\n0 :invoke :read nil\n", "h:2: events begin here"},
		{goodLine + `{"process":0,"type":"okay","f":"read"}`, `h:2: unknown type "okay"`},
		{goodLine + `{"type":"ok","f":"read"}`, "h:2: the event has no process"},
		{goodLine + `{"process":0,"type":"ok"}`, "h:2: the event has no f"},
		{goodLine + `{"process":0,"type":"ok","type":"fail","f":"read"}`, `h:2: the event has "type" twice`},
		{goodLine + `{"process":0,"ty` + "\n" + goodLine, "h:2: expected a closing quote"},
		{goodLine + `{"process":0 "type":"ok"}` + "\n", "h:2: expected ',' or '}'"},
		{goodLine + "oops\n", "h:2: expected an event"},
		{`{"process":0,"ty`, "h:1: the file ends in the middle"},
		{"[" + goodLine, "h:1: the file ends before the history's closing ']'"},
		{"[]\n[]", "h:2: expected nothing after"},
		{"{:process 0 :type :invoke :f :read}\n{:process 0 :type", "h:2: the file ends in the middle"},
		{"{:process 0 :type :invoke :f :read\n:error [1 2)}", "h:2: expected a value"},
		{"0 :invoke :read nil\nstray\n", "h:2: expected an event"},
		{"0 :invoke :read nil\n0 :ok :read [1\n", "h:2: cannot read the value"},
		{"0 :info :read nil error\n0 :okk :read 1\n", `h:2: unknown type "okk"`},
		{"INFO jepsen.util - 0 :invoke :read nil\nINFO jepsen.core - Running test\n", "h:2: a second test"},
		{`{"value":` + strings.Repeat("[", 300), "h:1: values are nested more than 200 deep"},
		{`{:error ` + strings.Repeat("#a ", 300), "h:1: values are nested more than 200 deep"},
		{`{:error ` + strings.Repeat("#_", 300), "h:1: values are nested more than 200 deep"},
		{goodLine + `{"value":"` + strings.Repeat("x", formats.MaxEvent), "h:2: an event or line is longer than 16 MiB"},
		{strings.TrimSuffix(gzipped(goodLine), "\x00\x00"), "the rest cannot be read"},
		{"{\x00}\x00\n\x00", "h:1: this line has a zero byte, so it is not text; save the file as UTF-8"},
	} {
		_, err := readAll(NewReader("h", strings.NewReader(c.file)))
		if exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.80q: got %v, want %s", c.file, err, c.want)
		}
	}
}

func TestATornLastLineIsReported(t *testing.T) {
	const last = `{"index":1,"process":0,"type":"ok","f":"read","value":[-1.5,null,"\u00e9\n"]}`
	for length := 1; length < len(last); length++ {
		r := NewReader("h", strings.NewReader(goodLine+last[:length]))
		if events, err := readAll(r); err != nil || len(events) != 1 || r.Torn() != 2 {
			t.Errorf("%s: %d events, torn line %d, %v", last[:length], len(events), r.Torn(), err)
		}
	}
}

// Whatever is read must be written, and read again, as the same events.
func FuzzReader(f *testing.F) {
	for sample := range samples {
		f.Add(sample)
	}
	f.Fuzz(func(t *testing.T, file string) {
		events, err := readAll(NewReader("h", strings.NewReader(file)))
		if err != nil && exit.Code(err) != exit.BadInput {
			t.Fatal(err)
		}
		for _, event := range events {
			again, err := readAll(NewReader("h", bytes.NewReader(event.AppendLine(nil))))
			if err != nil && strings.Contains(err.Error(), "nested more than") {
				continue // JSON needs two levels for a set
			}
			if err != nil || again[0].Key != event.Key || again[0].Value != event.Value || again[0].Type != event.Type {
				t.Fatalf("%+v came back as %+v, %v", event, again, err)
			}
			if items, ok := event.Value.List(); ok && List(items...) != event.Value {
				t.Fatalf("%s splits into %s", event.Value, items)
			}
		}
	})
}
