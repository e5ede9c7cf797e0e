package history

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestOurFormat(t *testing.T) {
	pair := List(Value{}, Text(`a"b`))
	events := []Event{
		{Time: 1200, Process: 3, Type: Invoke, F: "propose", Key: Int(17), Value: Int(42), Node: "n2", Line: 1},
		{Time: 9100, Process: 3, Type: OK, F: "propose", Key: Int(17), Value: Int(40), Node: "n2", Line: 2},
		{Time: 9500, Process: Nemesis, Type: Info, F: "kill", Value: List(Text("n1")), Line: 3},
		{Time: 9600, Process: 4, Type: Invoke, F: "cas", Key: Int(0), Value: pair, Node: "n1", Line: 4},
		{Time: 9700, Process: 4, Type: Fail, F: "cas", Key: Int(0), Value: pair, Node: "n1", Error: "refused", Line: 5},
	}
	fixture, err := os.ReadFile("testdata/format1.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(events, mustRead(t, string(fixture))); diff != "" {
		t.Error(diff)
	}
	path := filepath.Join(t.TempDir(), "history.jsonl")
	if err := Write(path, events); err != nil {
		t.Fatal(err)
	}
	if written, _ := os.ReadFile(path); !bytes.Equal(written, withoutIndex(fixture)) {
		t.Errorf("wrote\n%s", written)
	}
	if _, err := Create(path); !errors.Is(err, fs.ErrExist) {
		t.Errorf("overwriting a history: %v", err)
	}
}

func TestFormat2HasFinalReadsMarksAndCauses(t *testing.T) {
	fixture, err := os.ReadFile("testdata/format2.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	events := mustRead(t, string(fixture))
	for i, mark := range map[int]Mark{0: Expect, 1: Healed, 2: Excused, 5: Slow, 6: End} {
		if !events[i].Is(mark) {
			t.Errorf("%+v is not the mark %s", events[i], mark)
		}
	}
	if !events[3].Final || events[4].Cause() != ClientTrouble {
		t.Errorf("the read is %+v", events[3:5])
	}
	var written []byte
	for i := range events {
		written = events[i].AppendLine(written)
	}
	if diff := cmp.Diff(string(withoutIndex(fixture)), string(written)); diff != "" {
		t.Error(diff)
	}
}

// withoutIndex takes out the field that formats 1 and 2 had, and that only counted the lines.
func withoutIndex(history []byte) []byte {
	return regexp.MustCompile(`"index":\d+,`).ReplaceAll(history, nil)
}

func TestValuesSurviveJSON(t *testing.T) {
	values := []Value{
		{}, Int(4), Text("4"), Int(math.MinInt64), Int(math.MaxInt64), Text(""), Text("null"), Text("\xff"), Text("\xfe"),
		Text("é\x00\n\\\"😀"), List(), List(Value{}), List(List(Int(1), Text("],[")), Text(`\`)),
	}
	for i, value := range values {
		data, _ := value.MarshalJSON()
		var back Value
		if err := json.Unmarshal(data, &back); err != nil || back != value {
			t.Errorf("%s came back as %s, %v", value, back, err)
		}
		if items, _ := List(values...).List(); items[i] != value {
			t.Errorf("%s came out of a list as %s", value, items[i])
		}
	}
}

func TestRecorderOrdersConcurrentEvents(t *testing.T) {
	const writers, each = 8, 2000
	path := filepath.Join(t.TempDir(), "history.jsonl")
	recorder, err := Create(path)
	if err != nil {
		t.Fatal(err)
	}
	var group sync.WaitGroup
	for process := range Process(writers) {
		group.Go(func() {
			for i := range int64(each) {
				recorder.Record(Event{Process: process, Type: Invoke, F: "write", Value: Int(i)})
			}
		})
	}
	group.Wait()
	// The events must reach the file without a Close, since a kill brings none.
	var data []byte
	for deadline := time.Now().Add(time.Minute); bytes.Count(data, []byte("\n")) < writers*each; time.Sleep(flushEvery) {
		if data, _ = os.ReadFile(path); time.Now().After(deadline) {
			t.Fatal("the recorder does not flush by itself")
		}
	}
	if err := errors.Join(recorder.Close(), recorder.Close()); err != nil {
		t.Fatal(err)
	}
	var next [writers]int64
	var last time.Duration
	for _, event := range mustRead(t, string(data)) {
		if event.Value != Int(next[event.Process]) || event.Time < last {
			t.Fatalf("out of order: %+v", event)
		}
		next[event.Process]++
		last = event.Time
	}
}

// A flakyDisk fails once, in the middle of a line, and then has room again.
type flakyDisk struct {
	bytes.Buffer
	failed bool
}

func (d *flakyDisk) Write(p []byte) (int, error) {
	if !d.failed && d.Len() > 0 {
		d.failed = true
		d.Buffer.Write(p[:20])
		return 20, syscall.ENOSPC
	}
	return d.Buffer.Write(p)
}

func (*flakyDisk) Close() error { return nil }

func TestAFullDiskLeavesAPrefix(t *testing.T) {
	disk := new(flakyDisk)
	recorder := newRecorder(disk)
	for i := range int64(3) {
		recorder.Record(Event{Type: Invoke, F: "write", Value: Int(i)})
		recorder.Flush()
	}
	if err := recorder.Close(); !errors.Is(err, syscall.ENOSPC) || !errors.Is(recorder.Err(), syscall.ENOSPC) {
		t.Errorf("Close: %v", err)
	}
	if events := mustRead(t, disk.String()); len(events) != 1 || events[0].Value != Int(0) {
		t.Errorf("the file holds %+v", events)
	}
}

func BenchmarkRecord(b *testing.B) {
	recorder, err := Create(filepath.Join(b.TempDir(), "history.jsonl"))
	if err != nil {
		b.Fatal(err)
	}
	b.RunParallel(func(pb *testing.PB) {
		for i := int64(0); pb.Next(); i++ {
			recorder.Record(Event{Process: 12, Type: OK, F: "propose", Key: Int(i), Value: Int(3 * i), Node: "n2"})
		}
	})
	if err := recorder.Close(); err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "events/s")
}

func TestFormat3IsReadAndWritten(t *testing.T) {
	fixture, err := os.ReadFile("testdata/format3.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	events := mustRead(t, string(fixture))
	if digest, _ := events[3].Sighting(); digest.What != DigestGiven || digest.Position != "42" || digest.Hash != "9f2c" || !events[2].Is(Declare) {
		t.Errorf("the marks are %+v", events[2:])
	}
	var written []byte
	for _, event := range events {
		written = event.AppendLine(written)
	}
	if diff := cmp.Diff(string(fixture), string(written)); diff != "" {
		t.Error(diff)
	}
}
