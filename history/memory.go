package history

import (
	"fmt"

	"github.com/faultline-harness/faultline/history/internal/formats"
)

// A Reader shares out its memory so: it has one part in so many for each purpose.
const (
	// eventShare is small since an event of many short items takes many times its length to parse.
	eventShare   = 48
	sortShare    = 2
	clientsShare = 16
)

const (
	defaultMemory = 2 << 30
	// bytesPerClient is the memory of a client that has a name, besides that name.
	bytesPerClient = 100
	// maxLabel is the longest f, node or name of a process.
	maxLabel = 4096
)

// LimitMemory says how many bytes the Reader and what takes its events have between them; the
// default is 2 GiB. An event that is too long for that is an error. Call it before Next.
func (r *Reader) LimitMemory(bytes int64) { r.memory = bytes }

// Size returns the length of the text that the value holds.
func (v Value) Size() int { return len(v.text) }

// Size returns the length of the text that the event holds.
func (event *Event) Size() int {
	return len(event.F) + len(event.Node) + len(event.Error) + event.Key.Size() + event.Value.Size()
}

// checkLabels bounds the names in the event just read, since they are kept to the end.
func (r *Reader) checkLabels() error {
	fields := &r.record.Fields
	if max(len(fields[formats.Process]), len(fields[formats.F]), len(fields[formats.Node])) > maxLabel {
		return fmt.Errorf("the process, f or node is longer than %d bytes, which is the limit", maxLabel)
	}
	if r.clientBytes > r.memory/clientsShare {
		return fmt.Errorf("after %d processes there is no memory left for their names; raise --memory", len(r.clients))
	}
	return nil
}
