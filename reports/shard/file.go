package shard

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/reports/store"
)

// MaxShards bounds the N of --shard I/N.
const MaxShards = 1000

// Write saves the record in its folder, whole or not at all.
func (r *Record) Write() error {
	data, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	return store.WriteFile(filepath.Join(r.Dir, RecordFile), append(data, '\n'))
}

// Read loads the record in dir. If there is none, the error matches fs.ErrNotExist.
func Read(dir string) (*Record, error) {
	path := filepath.Join(dir, RecordFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, exit.Bad(err)
	}
	record := &Record{Dir: dir}
	err = json.Unmarshal(data, record)
	// A newer record may not fit the types, and its version is then the better reason.
	if err == nil || record.Format > Format {
		if err := store.CheckFormat(path, record.Format, Format); err != nil {
			return nil, err
		}
		err = record.validate()
	}
	if err != nil {
		return nil, exit.Badf("%s is damaged: %w; fetch the shard again, or run it into a new folder", path, err)
	}
	return record, nil
}

func (r *Record) validate() error {
	if r.Shard < 1 || r.Shard > r.Campaign.Shards || r.Campaign.Shards > MaxShards {
		return fmt.Errorf("there is no shard %d of %d", r.Shard, r.Campaign.Shards)
	}
	if !slices.ContainsFunc(r.Runs, func(run Run) bool { return run.Shard == r.Shard }) {
		return errors.New("the shard has no runs")
	}
	for i, run := range r.Runs {
		if run.Number != i+1 || run.Cell < 0 || run.Cell >= len(r.Cells) || run.Shard < 1 || run.Shard > r.Campaign.Shards {
			return fmt.Errorf("run %d has a wrong number, cell or shard", i+1)
		}
		if run.Outcome == nil {
			continue
		}
		if run.Shard != r.Shard {
			return fmt.Errorf("run %d has an outcome, but belongs to shard %d", run.Number, run.Shard)
		}
		if err := run.Outcome.validate(); err != nil {
			return fmt.Errorf("run %d: %w", run.Number, err)
		}
	}
	return nil
}

func (o *Outcome) validate() error {
	if !slices.Contains([]checker.Verdict{checker.Pass, checker.Violation, checker.Inconclusive}, o.Verdict) {
		return fmt.Errorf("%q is no verdict", o.Verdict)
	}
	for _, folder := range []string{o.Folder, o.Shrunk} {
		if folder != "" && !filepath.IsLocal(filepath.FromSlash(folder)) {
			return fmt.Errorf("the folder %q is outside the shard's", folder)
		}
	}
	return nil
}

// Path returns where a Folder or Shrunk of this record's is, or "" for "".
func (r *Record) Path(folder string) string {
	if folder == "" {
		return ""
	}
	return filepath.Join(r.Dir, filepath.FromSlash(folder))
}
