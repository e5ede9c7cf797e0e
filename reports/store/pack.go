package store

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/klauspost/compress/gzip"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/parallel"
	"github.com/faultline-harness/faultline/internal/paths"
)

const (
	// PackedHistory takes the place of HistoryFile once that is gzipped.
	PackedHistory = HistoryFile + ".gz"
	// LargeHistory is the size from which a run that passes has its history gzipped.
	LargeHistory = 16e6

	// packingLevel packs a history as well as zstd does in the same time, and every tool reads gzip.
	packingLevel = 8
	// memberSize is how much text one processor packs at a time.
	memberSize = 2 << 20
	maxPackers = 8
)

// HistoryName returns the name of the history in a run's folder, gzipped or not, or "" if there is none.
func HistoryName(dir string) string {
	if path := history.Locate(filepath.Join(dir, HistoryFile)); paths.Exists(path) {
		return filepath.Base(path)
	}
	return ""
}

// PackHistory gzips the history in dir, if it has a plain one. It removes that only
// once the packed one is complete.
func PackHistory(dir string) error {
	plain, err := os.Open(filepath.Join(dir, HistoryFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer plain.Close()
	packed, err := os.Create(filepath.Join(dir, PackedHistory))
	if err != nil {
		return err
	}
	if err := errors.Join(pack(packed, plain), packed.Sync(), packed.Close()); err != nil {
		return errors.Join(err, os.Remove(packed.Name()))
	}
	return os.Remove(plain.Name())
}

// pack writes a row of gzip members, which are made side by side, and which a reader takes for one stream.
func pack(packed io.Writer, plain io.Reader) error {
	members := make([]bytes.Buffer, min(runtime.GOMAXPROCS(0), maxPackers))
	text := make([]byte, len(members)*memberSize)
	for {
		size, err := io.ReadFull(plain, text)
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			return err
		}
		parallel.Range(len(members), len(members), func(i int) {
			compressor, _ := gzip.NewWriterLevel(&members[i], packingLevel)              // the level is valid
			_, _ = compressor.Write(text[size*i/len(members) : size*(i+1)/len(members)]) // a buffer takes every write
			_ = compressor.Close()
		})
		for i := range members {
			if _, err := members[i].WriteTo(packed); err != nil {
				return err
			}
		}
		if size < len(text) {
			return nil
		}
	}
}
