package judge

import (
	"fmt"
	"io"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
)

// A heapProbe is a file that is made as it is read. It notes the most memory that was in use meanwhile.
type heapProbe struct {
	lines func(i int) string
	count int
	rest  strings.Reader
	// The reader may still be running ahead when peak is read.
	mutex sync.Mutex
	peak  int64
}

const probedLines = 400

// liveHeap waits for a collection during which the reader and the checker stood still.
// What they allocate during one counts as live, garbage or not.
func liveHeap() int64 {
	const littleEnough = 32 << 10
	for {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		runtime.GC()
		runtime.ReadMemStats(&after)
		if after.TotalAlloc-before.TotalAlloc < littleEnough {
			return int64(after.HeapAlloc)
		}
	}
}

func (p *heapProbe) measure() {
	live := liveHeap()
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.peak = max(p.peak, live)
}

// Observe holds up the checker, so that it measures with the reader as far ahead as that can get.
func (p *heapProbe) Observe(event, _ *history.Event) {
	if event.Line%10 == 0 {
		p.measure()
	}
}

func (*heapProbe) Conclude() (checker.Check, bool) { return checker.Check{}, false }

func (p *heapProbe) Read(into []byte) (int, error) {
	if p.rest.Len() == 0 {
		if p.count%20 == 0 {
			p.measure()
		}
		if p.count == probedLines {
			return 0, io.EOF
		}
		p.count++
		p.rest.Reset(p.lines(p.count))
	}
	return p.rest.Read(into)
}

// Each file has three times as much as the limit, or more.
func TestLargeFilesKeepToTheMemoryLimit(t *testing.T) {
	const limit = 12 << 20
	large := func(i int) string { return fmt.Sprintf(`"%d%s"`, i, strings.Repeat("x", 3*limit/probedLines)) }
	event := func(i int, kind, f, fields string) string {
		return fmt.Sprintf(`{"process":%d,"type":%q,"f":%q,%s}`+"\n", i, kind, f, fields)
	}
	open := func(f, fields string) func(int) string {
		return func(i int) string { return event(i, "invoke", f, fmt.Sprintf(fields, large(i))) }
	}
	for name, c := range map[string]struct {
		lines func(int) string
		says  string
	}{
		"open writes":       {open("write", `"value":%s`), "memory limit of 12 MiB"},
		"open transactions": {open("txn", `"value":[["append",1,%s]]`), "memory limit of 12 MiB"},
		"large keys":        {open("enqueue", `"value":1,"key":%s`), "memory limit of 12 MiB"},
		"large names":       {open("write", `"value":1,"node":%s`), "node is longer than"},
		"results that wait for their keys": {func(i int) string {
			return event(i, "invoke", "enqueue", `"value":[1,2]`) + event(i, "ok", "enqueue", `"value":`+large(i))
		}, "memory limit of 12 MiB"},
		"calls that fail after healing": {func(i int) string {
			return `{"process":"nemesis","type":"info","f":"healed","value":1}` + "\n" +
				open("write", `"value":%s,"key":`+fmt.Sprint(i))(i) + event(i, "fail", "write", `"error":"no"`)
		}, "memory limit of 12 MiB"},
		"many items": {func(i int) string {
			return event(i, "invoke", "add", `"value":[`+strings.Repeat("1,", 100_000)+"1]")
		}, "memory limit of 12 MiB"},
		"a long line": {func(i int) string { return event(i, "invoke", "write", `"value":"`+strings.Repeat("x", limit/8)+`"`) }, "raise --memory"},
		"operations to sort": {func(i int) string {
			return fmt.Sprintf(`{"Input":{"Op":1,"Key":"k","Value":%s},"Call":%d,"Return":%[2]d}`+"\n", large(i), i)
		}, "raise --memory"},
	} {
		before, file := liveHeap(), &heapProbe{lines: c.lines}
		result, err := Order("").Stream(t.Context(), "h", file, checker.Options{Memory: limit, Properties: []checker.Property{file}})
		said := fmt.Sprint(err)
		if err == nil {
			said = result.Checks[0].Detail
		}
		file.mutex.Lock()
		used := file.peak - before
		file.mutex.Unlock()
		if used > limit || !strings.Contains(said, c.says) {
			t.Errorf("%s: %d MiB were in use, and the result is: %.300s", name, used>>20, said)
		}
	}
}
