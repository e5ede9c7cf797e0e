package demo

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// lazyBytes is how much of its log a store with Options.LazyLog keeps to itself.
const lazyBytes = 32 << 10

// A store is the primary's data, and a log of the calls that changed it.
type store struct {
	Options

	mutex   sync.Mutex
	objects objects
	log     *os.File
	size    int64
	// unwritten holds the records that are still to go into the log.
	unwritten []byte
	// writtenAt has the wall clock's time of each key's last write, for Options.LastWriteWins.
	writtenAt map[int64]int64
	// broken is set once a write has failed, which leaves the log's end in doubt.
	broken error
}

func openStore(options Options) (*store, error) {
	log, err := os.OpenFile(filepath.Join(options.Data, "log"), os.O_RDWR|os.O_CREATE, 0o644)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(log)
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	s := &store{Options: options, objects: newObjects(), log: log, writtenAt: map[int64]int64{}}
	for line := range bytes.Lines(data) {
		c, whole := parseRecord(line)
		if !whole && !options.NoChecksums {
			if options.RefuseDamage {
				return nil, errors.Join(fmt.Errorf("the log is damaged at byte %d", s.size), log.Close())
			}
			break // a torn last record was never acknowledged
		}
		s.objects.apply(c)
		s.size += int64(len(line))
	}
	// What a killed process wrote and did not sync is about to be served.
	if err = errors.Join(log.Truncate(s.size), log.Sync(), syncFolder(options.Data)); err != nil {
		return nil, errors.Join(err, log.Close())
	}
	return s, nil
}

// record returns a line of the log: a checksum, a space and the call.
func record(c call) []byte {
	text, _ := json.Marshal(c) // each field is plain JSON
	return fmt.Appendf(nil, "%08x %s\n", crc32.ChecksumIEEE(text), text)
}

func parseRecord(line []byte) (c call, whole bool) {
	_, text, _ := bytes.Cut(line, []byte(" "))
	whole = json.Unmarshal(text, &c) == nil && bytes.Equal(record(c), line)
	return c, whole
}

func syncFolder(dir string) error {
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

func (s *store) answer(_ context.Context, c call) (int, string) {
	perform := s.perform
	if s.NoIsolation {
		perform = s.performInParts
	}
	result := perform(c)
	if reason, ok := result.value.Text(); ok && result.status != http.StatusOK {
		return result.status, reason
	}
	body, _ := result.value.MarshalJSON() // it cannot fail
	return result.status, string(body)
}

func (s *store) perform(c call) outcome {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.LastWriteWins && c.F == workloads.Write {
		now := time.Now().UnixNano()
		if now < s.writtenAt[c.Key] {
			return found(c.Value)
		}
		s.writtenAt[c.Key] = now
	}
	var result outcome
	if s.broken == nil {
		result = s.objects.apply(c)
	}
	if result.changed {
		s.unwritten = append(s.unwritten, record(c)...)
		if !s.LazyLog || len(s.unwritten) >= lazyBytes {
			s.broken = s.flush()
		}
	}
	if s.IgnoreErrors && s.broken != nil {
		s.broken, s.unwritten = nil, nil
	}
	if s.broken != nil {
		return outcome{status: http.StatusInternalServerError, value: history.Text(s.broken.Error())}
	}
	return result
}

func (s *store) flush() error {
	if _, err := s.log.WriteAt(s.unwritten, s.size); err != nil {
		return err
	}
	s.size, s.unwritten = s.size+int64(len(s.unwritten)), s.unwritten[:0]
	return s.log.Sync()
}

// performInParts lets other calls in between the steps of a transfer or a transaction.
func (s *store) performInParts(c call) outcome {
	const gap = time.Millisecond
	switch c.F {
	case workloads.Transfer:
		c.F = withdraw
		if result := s.perform(c); result.status != http.StatusOK {
			return result
		}
		time.Sleep(gap)
		c.F = deposit
	case workloads.Txn:
		var done []history.Value
		steps, _ := c.Value.List()
		for _, step := range steps {
			c.Value = history.List(step)
			result := s.perform(c)
			if result.status != http.StatusOK {
				return result
			}
			one, _ := result.value.List()
			done = append(done, one...)
			time.Sleep(gap)
		}
		return found(history.List(done...))
	}
	return s.perform(c)
}
