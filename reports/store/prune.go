package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/docker/go-units"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/internal/text/plural"
)

// freshName matches the names that Fresh gives. A folder that a user named is never pruned.
var freshName = regexp.MustCompile(`^\d{8}-\d{6}-.+-\d+$`)

// leastQuiet is how long a folder without a result must have been still, since its run may be live.
const leastQuiet = time.Hour

// A Pruning says which of the folders that Fresh made are removed.
type Pruning struct {
	// OlderThan is how long nothing in a folder must have changed.
	OlderThan time.Duration
	// AnyVerdict takes more than the runs that passed: failures, campaigns, summaries and all.
	AnyVerdict bool
	DryRun     bool
}

// Prune removes old folders from Root, and tells w what it did. One that cannot
// be removed does not stop the rest.
func (p Pruning) Prune(w io.Writer) error {
	entries, err := os.ReadDir(Root)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	verb := "removed"
	if p.DryRun {
		verb = "would remove"
	}
	var failures []error
	var freed int64
	removed, spared := 0, 0
	for _, entry := range entries {
		if !entry.IsDir() || !freshName.MatchString(entry.Name()) {
			continue
		}
		dir := filepath.Join(Root, entry.Name())
		usage, err := Measure(dir)
		result, unread := ReadResult(dir)
		switch age := time.Since(usage.Changed); {
		case err != nil:
		case age < p.OlderThan, unread != nil && age < leastQuiet:
			continue
		case !p.AnyVerdict && (unread != nil || result.Verdict != checker.Pass):
			spared++
			continue
		case !p.DryRun:
			err = os.RemoveAll(dir)
		}
		if err != nil {
			failures = append(failures, err)
			continue
		}
		removed, freed = removed+1, freed+usage.Bytes
		fmt.Fprintf(w, "%s %s (%s)\n", verb, plaintext.Terminal(dir), Size(usage.Bytes))
	}
	fmt.Fprintf(w, "%s %s under %s, %s in all\n", verb, plural.Count(removed, "folder"), Root, Size(freed))
	if spared > 0 {
		fmt.Fprintf(w, "kept %s without a pass on record; --any-verdict takes those too\n", plural.Count(spared, "old folder"))
	}
	return errors.Join(failures...)
}

// Size words a number of bytes.
func Size(bytes int64) string {
	return units.CustomSize("%.4g %s", float64(bytes), 1000, []string{"B", "kB", "MB", "GB", "TB"})
}
