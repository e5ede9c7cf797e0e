package wal

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

const identity = "n1 of a test"

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open returns the log in dir, and its batches joined.
func open(t *testing.T, dir string) (*Log, string) {
	t.Helper()
	var content strings.Builder
	log, err := Open(dir, identity, func(batch []byte) error {
		content.Write(batch)
		return nil
	})
	must(t, err)
	t.Cleanup(func() { _ = log.Close() })
	return log, content.String()
}

func commit(t *testing.T, log *Log, batches ...string) {
	t.Helper()
	for _, batch := range batches {
		must(t, log.Append([]byte(batch)))
		must(t, log.Sync())
	}
}

// sample returns a log of three batches, and where the last one starts and ends.
func sample() (file []byte, last, end int) {
	file = appendPreamble(nil, identity)
	for _, batch := range []string{"one,", "two,", lastBatch} {
		last = len(file)
		file = appendBatch(file, int64(last), []byte(batch))
	}
	return append(file, Filler(2*leastRoom)...), last, len(file)
}

const lastBatch = "three, which has some length"

func scanned(file []byte) (content string, end int64, err error) {
	end, err = scan(file, identity, func(batch []byte) error {
		content += string(batch)
		return nil
	})
	return content, end, err
}

func TestEveryTornTailIsDropped(t *testing.T) {
	file, last, end := sample()
	words := (end - last) / wordSize
	for lost := 1; lost < 1<<words; lost++ {
		// Filler that was being added may be torn too.
		torn := append(slices.Clone(file), make([]byte, lost)...)
		for word := range words {
			if lost&(1<<word) != 0 {
				copy(torn[last+word*wordSize:], filler)
			}
		}
		if content, size, err := scanned(torn); err != nil || content != "one,two," || size != int64(last) {
			t.Errorf("without the words %b: %q up to %d, %v", lost, content, size, err)
		}
	}
}

func TestDamageIsRefusedOrHarmless(t *testing.T) {
	file, last, end := sample()
	try := func(what string, at int, damaged []byte) {
		t.Helper()
		content, _, err := scanned(damaged)
		if err == nil && content != "one,two,"+lastBatch || err != nil && !strings.Contains(err.Error(), "damaged") {
			t.Errorf("%s at %d, where the last batch is from %d to %d: %q, %v", what, at, last, end, content, err)
		}
	}
	for at := range file {
		try("a truncation", at, file[:at])
		for bit := range 8 {
			flipped := slices.Clone(file)
			flipped[at] ^= 1 << bit
			try("a flip", at, flipped)
		}
		for to := at + 1; to <= len(file); to++ {
			zeroed := slices.Clone(file)
			clear(zeroed[at:to])
			try("zeros", at, zeroed)
		}
	}
}

func TestALostWriteBeforeTheLastBatchIsRefused(t *testing.T) {
	file, last, _ := sample()
	copy(file[last-wordSize:], filler)
	if _, _, err := scanned(file); !errors.As(err, new(*DamageError)) {
		t.Errorf("got %v", err)
	}
}

func TestAppendsFollowADroppedTail(t *testing.T) {
	dir := t.TempDir()
	file, last, end := sample()
	copy(file[last:], filler)
	must(t, os.WriteFile(filepath.Join(dir, File), file, 0o644))
	log, _ := open(t, dir)
	if want := int64(end - last - wordSize); log.Dropped != want {
		t.Errorf("dropped %d bytes, want %d", log.Dropped, want)
	}
	commit(t, log, "4")
	must(t, log.Close())
	if log, content := open(t, dir); content != "one,two,4" || log.Dropped != 0 {
		t.Errorf("got %q, and dropped %d", content, log.Dropped)
	}
}

// A watchedFile fails the test if a batch lands anywhere but on durable filler.
type watchedFile struct {
	Handle
	t                *testing.T
	written, durable int64
	syncs            int
}

func (f *watchedFile) WriteAt(data []byte, offset int64) (int, error) {
	end := offset + int64(len(data))
	if !isFiller(data, 0) && end+leastRoom > f.durable {
		f.t.Errorf("a batch ends at %d, and the durable filler at %d", end, f.durable)
	}
	f.written = max(f.written, end)
	return f.Handle.WriteAt(data, offset)
}

func (f *watchedFile) Sync() error {
	f.durable = f.written
	f.syncs++
	return nil
}

func TestOnlyASuddenLargeBatchCostsASecondSync(t *testing.T) {
	log, _ := open(t, t.TempDir())
	file := &watchedFile{Handle: log.file, t: t, written: log.filled, durable: log.filled}
	log.file = file
	const steady = 1000
	for i := range steady {
		commit(t, log, strings.Repeat("x", 1+i))
	}
	commit(t, log, strings.Repeat("x", 2*largeRoom))
	if file.syncs != steady+2 {
		t.Errorf("%d syncs for %d batches", file.syncs, steady+1)
	}
}

// unfilledSample returns a log of format 1 that holds "one,two,three".
func unfilledSample() []byte {
	file := append([]byte(magic), 0, 0, 0, unfilled)
	for _, batch := range []string{identity, "one,", "two,", "three"} {
		file = appendBatch(file, int64(len(file)), []byte(batch))[:len(file)+headerSize+len(batch)]
	}
	return file
}

func TestALogOfFormat1IsConverted(t *testing.T) {
	file := unfilledSample()
	for torn, want := range []string{"one,two,three", "one,two,"} {
		path := filepath.Join(t.TempDir(), File)
		must(t, os.WriteFile(path, file[:len(file)-torn], 0o644))
		log, first := open(t, filepath.Dir(path))
		commit(t, log, "4")
		must(t, log.Close())
		converted, err := os.ReadFile(path)
		must(t, err)
		if second, _, err := scanned(converted); first != want || second != want+"4" || versionOf(converted) != version {
			t.Errorf("got %q, and then %q in format %d: %v", first, second, versionOf(converted), err)
		}
	}
}

func TestARefusedLogIsLeftAsItWas(t *testing.T) {
	file, last, _ := sample()
	newer, damaged := slices.Clone(file), slices.Clone(file)
	newer[preambleSize-1]++
	damaged[last-1]++
	for want, content := range map[string][]byte{
		"use a newer replica":    newer,
		"not by a torn write":    damaged,
		"damaged at byte 36":     bytes.Replace(unfilledSample(), []byte("one"), []byte("0ne"), 1),
		"not a replica's log":    []byte("a diary that is longer than the preamble"),
		`written by "n2 of old"`: appendPreamble(nil, "n2 of old"),
	} {
		path := filepath.Join(t.TempDir(), File)
		must(t, os.WriteFile(path, content, 0o644))
		_, err := Open(filepath.Dir(path), identity, func([]byte) error { return nil })
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want %q and the path", err, want)
		}
		if after, _ := os.ReadFile(path); !slices.Equal(after, content) {
			t.Errorf("%s: the file was changed", want)
		}
	}
}

func TestOneFolderServesOneReplica(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	open(t, dir)
	if _, err := Open(dir, identity, nil); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("got %v", err)
	}
}

func startCompaction(t *testing.T, log *Log, snapshot string) {
	t.Helper()
	must(t, log.StartCompaction(slices.Values([][]byte{[]byte(snapshot)})))
}

func finishCompaction(t *testing.T, log *Log) {
	t.Helper()
	for log.Compacting() {
		_, err := log.FinishCompaction()
		must(t, err)
		time.Sleep(time.Millisecond)
	}
}

func TestCompactionKeepsWhatCameMeanwhile(t *testing.T) {
	for want, finish := range map[string]bool{"snapshot,during,after": true, "a,b,during,after": false} {
		dir := t.TempDir()
		log, _ := open(t, dir)
		commit(t, log, "a,", "b,")
		startCompaction(t, log, "snapshot,")
		commit(t, log, "during,")
		if finish {
			finishCompaction(t, log)
		}
		commit(t, log, "after")
		must(t, log.Close())
		if _, content := open(t, dir); content != want {
			t.Errorf("got %q, want %q", content, want)
		}
		if _, err := os.Stat(filepath.Join(dir, nextFile)); err == nil {
			t.Error("the unfinished log is still there")
		}
	}
}

func TestDamageInASnapshotIsNoTornTail(t *testing.T) {
	dir := t.TempDir()
	log, _ := open(t, dir)
	startCompaction(t, log, "snapshot")
	finishCompaction(t, log)
	file, err := os.ReadFile(filepath.Join(dir, File))
	must(t, err)
	if _, _, err := scanned([]byte(strings.Replace(string(file), "snapshot", "snapsh0t", 1))); err == nil {
		t.Error("the whole snapshot was dropped in silence")
	}
}

func FuzzScan(f *testing.F) {
	file, last, _ := sample()
	f.Add(file)
	f.Add(unfilledSample())
	f.Add(file[:last+5])
	f.Fuzz(func(t *testing.T, file []byte) {
		content, end, err := scanned(file)
		if err != nil {
			return
		}
		if again, sameEnd, err := scanned(append(file[:end:end], Filler(leastRoom)...)); err != nil || again != content || sameEnd != end {
			t.Errorf("without its tail the log reads %q, not %q: %v", again, content, err)
		}
	})
}
