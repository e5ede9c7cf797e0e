package history

import (
	"bufio"
	"errors"
	"os"
	"strconv"

	"github.com/faultline-harness/faultline/history/internal/canon"
)

// Write saves events, with the times that they have, as a new history.jsonl at
// path. It never overwrites a file.
func Write(path string, events []Event) error {
	file, err := createNew(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(file, 1<<16)
	for i := range events {
		_, _ = out.Write(events[i].AppendLine(out.AvailableBuffer())) // Flush repeats the error
	}
	return errors.Join(out.Flush(), file.Close())
}

func createNew(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
}

// anonymous spells the process of an event that is Anonymous.
const anonymous = `"anonymous"`

// AppendLine appends the event's line in a history.jsonl.
func (event *Event) AppendLine(dst []byte) []byte {
	dst = strconv.AppendInt(append(dst, `{"time":`...), int64(event.Time), 10)
	dst = append(dst, `,"process":`...)
	switch {
	case event.Process == Nemesis:
		dst = append(dst, `"nemesis"`...)
	case event.Anonymous:
		dst = append(dst, anonymous...)
	default:
		dst = strconv.AppendInt(dst, int64(event.Process), 10)
	}
	dst = append(append(dst, `,"type":"`...), event.Type.String()...)
	dst = canon.AppendString(append(dst, `","f":`...), event.F)
	if event.Key.kind != kindNil {
		dst = event.Key.appendJSON(append(dst, `,"key":`...))
	}
	dst = event.Value.appendJSON(append(dst, `,"value":`...))
	if event.Node != "" {
		dst = canon.AppendString(append(dst, `,"node":`...), event.Node)
	}
	if event.Error != "" {
		dst = canon.AppendString(append(dst, `,"error":`...), event.Error)
	}
	if event.Final {
		dst = append(dst, `,"final":true`...)
	}
	return append(dst, '}', '\n')
}
