package store

import (
	"io/fs"
	"path/filepath"
	"time"
)

// Usage is what a folder holds.
type Usage struct {
	Bytes int64
	// Changed is when it, or anything in it, was last written.
	Changed time.Time
}

// Measure adds up the files in and below dir. It follows no link.
func Measure(dir string) (usage Usage, err error) {
	err = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		if !entry.IsDir() {
			usage.Bytes += info.Size()
		}
		if info.ModTime().After(usage.Changed) {
			usage.Changed = info.ModTime()
		}
		return nil
	})
	return usage, err
}

// RunBytes returns the size of what a run wrote in dir, which may hold other files too.
func RunBytes(dir string) (bytes int64) {
	for _, name := range []string{PlanFile, HistoryFile, PackedHistory, ResultFile, ReportFile, LogsDir} {
		usage, _ := Measure(filepath.Join(dir, name)) // what is absent takes no room
		bytes += usage.Bytes
	}
	for _, file := range dataFiles(dir) {
		usage, _ := Measure(file)
		bytes += usage.Bytes
	}
	return bytes
}
