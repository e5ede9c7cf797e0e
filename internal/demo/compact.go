package demo

import (
	"bytes"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"

	"github.com/faultline-harness/faultline/workloads"
)

func (s *store) serveCompaction(w http.ResponseWriter, _ *http.Request) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if err := s.compact(); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
	}
}

// compact replaces the log with one that lacks the writes which were overwritten at once.
func (s *store) compact() error {
	path := filepath.Join(s.Data, "log")
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	kept := withoutOverwritten(data)
	fresh, err := os.Create(path + ".new")
	if err != nil {
		return err
	}
	_, err = fresh.Write(kept)
	if err = errors.Join(err, fresh.Sync()); err == nil {
		err = os.Rename(fresh.Name(), path)
	}
	if err != nil || s.KeepOldLog {
		return errors.Join(err, fresh.Close())
	}
	old := s.log
	s.log, s.size = fresh, int64(len(kept))
	s.broken = errors.Join(s.broken, syncFolder(s.Data))
	return errors.Join(s.broken, old.Close())
}

func withoutOverwritten(log []byte) []byte {
	records := slices.Collect(bytes.Lines(log))
	writtenNext := map[int64]bool{}
	for i, line := range slices.Backward(records) {
		c, _ := parseRecord(line) // the store has read or written each
		if c.F == workloads.Write && writtenNext[c.Key] {
			records[i] = nil
		}
		writtenNext[c.Key] = c.F == workloads.Write
	}
	return bytes.Join(records, nil)
}
