package bundle

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports/internal/summary"
	"github.com/faultline-harness/faultline/reports/internal/words"
	"github.com/faultline-harness/faultline/reports/store"
)

// Options say how to verify.
type Options struct {
	// Limit bounds the bytes that the bundle unpacks to, and those that each
	// gzipped history in it does.
	Limit int64
	// Timeout bounds the judging of each history. Zero is the checker's default.
	Timeout  time.Duration
	Progress io.Writer
}

// A Verification says whether an intact bundle's evidence bears out its verdicts.
type Verification struct {
	// Verdict is about that alone, whatever verdict the bundle records: Violation
	// if some history contradicts its result, and Inconclusive if one cannot be judged.
	Verdict  checker.Verdict
	Manifest *Manifest
	// Reason is that of the verdict that the bundle records.
	Reason string
	// Runs has a check for each run, named by its folder.
	Runs []checker.Check
	// Unkept counts the campaign's runs that left no history to judge.
	Unkept int
	// Outdated counts the runs of earlier releases in which today's rules change the verdict of some check.
	Outdated int
}

// Verify checks the sums of the bundle at path, and judges each history in it
// again. A bundle that is cut, altered, unsafe or too large is an error. Nothing
// in a bundle is ever run.
func Verify(ctx context.Context, path string, options Options) (*Verification, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, exit.Badf("%w; name a file that `harness report --bundle` wrote", err)
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return nil, exit.Badf("%s is a folder; name the bundle's .tar.gz file, or judge one run with `harness check`", path)
	}
	dir, err := os.MkdirTemp("", "faultline-verify-")
	if err != nil {
		return nil, fmt.Errorf("%w; set TMPDIR to a folder that can be written", err)
	}
	defer os.RemoveAll(dir)

	verification, err := verifyIn(ctx, dir, file, options)
	switch {
	case errors.Is(err, errTooLarge):
		return nil, exit.Badf("%s is refused: %w", path, err)
	case exit.Code(err) == exit.BadInput:
		return nil, exit.Badf("%s is refused: %s\n"+
			"Fetch the bundle again, or ask for a new one from `harness report --bundle`", path, bundlePaths(dir, err.Error()))
	}
	return verification, err
}

// bundlePaths names files by their paths in the bundle, not in the temporary folder.
func bundlePaths(dir, text string) string {
	return strings.ReplaceAll(strings.ReplaceAll(text, dir+string(filepath.Separator), ""), dir, "it")
}

func verifyIn(ctx context.Context, dir string, file io.Reader, options Options) (*Verification, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	u := &unpacker{root: root, limit: options.Limit}
	manifest, err := u.checkSums(u.unpack(ctx, file))
	if err != nil {
		return nil, err
	}
	if err := u.checkExpansion(ctx); err != nil {
		return nil, err
	}
	collection, err := summary.Gather(dir)
	if err != nil {
		return nil, err
	}
	claimed, onRecord := manifest.Contents, collection.Verdict
	collection.JudgeUnfinished(ctx, options.Timeout)
	// Whoever packed the bundle may not have got to judge its unfinished runs.
	if claimed.Verdict == onRecord {
		claimed.Verdict = collection.Verdict
	}
	if err := checkContents(dir, collection, claimed); err != nil {
		return nil, err
	}
	v := &Verification{Manifest: manifest, Reason: bundlePaths(dir, collection.Reason), Unkept: countUnkept(collection)}
	for _, run := range collection.Unfinished {
		detail := "it has no result to confirm: " + store.Unfinished(run)
		v.Runs = append(v.Runs, checker.Check{Name: bundlePaths(dir, run), Verdict: checker.Inconclusive, Detail: detail})
	}
	for i, run := range manifest.Runs {
		if options.Progress != nil {
			fmt.Fprintf(options.Progress, "judging %d of %d: %s\n", i+1, len(manifest.Runs), words.Line(run.Folder))
		}
		check, outdated := judgeAgain(ctx, filepath.Join(dir, filepath.FromSlash(run.Folder)), options.Timeout)
		if outdated {
			v.Outdated++
		}
		if err := ctx.Err(); err != nil {
			return nil, fmt.Errorf("interrupted, so the bundle is not verified: %w", err)
		}
		check.Name, check.Detail = run.Folder, bundlePaths(dir, check.Detail)
		v.Runs = append(v.Runs, check)
	}
	v.Verdict = checker.Overall(v.Runs)
	return v, nil
}

// checkContents merges the unpacked folders again, so that a manifest cannot
// claim a verdict, or leave out a run, against what they hold.
func checkContents(dir string, collection *summary.Collection, claimed Contents) error {
	found, err := describe(collection, func(run string) string {
		path, _ := inside(dir, run)
		return path
	})
	if err != nil {
		return err
	}
	for i, run := range found.Runs {
		if i >= len(claimed.Runs) || !sameJSON(run, claimed.Runs[i]) {
			return exit.Badf("%s does not describe the run in %s as its plan and result do", manifestFile, run.Folder)
		}
	}
	if found.Verdict != claimed.Verdict {
		return exit.Badf("%s claims the verdict %s, but the results come to %s: %s",
			manifestFile, claimed.Verdict, found.Verdict, collection.Reason)
	}
	if !sameJSON(found, claimed) {
		return exit.Badf("%s names a campaign or a run that the bundle does not hold", manifestFile)
	}
	return nil
}

// sameJSON compares as a manifest would store them, where nil and empty are alike.
func sameJSON[T Run | Contents](a, b T) bool {
	first, err := json.Marshal(a)
	second, other := json.Marshal(b)
	return err == nil && other == nil && bytes.Equal(first, second)
}

func countUnkept(collection *summary.Collection) (count int) {
	if collection.Campaign == nil {
		return 0
	}
	for _, record := range collection.Campaign.Shards {
		for _, run := range record.Runs {
			if run.Outcome != nil && run.Outcome.Folder == "" {
				count++
			}
		}
	}
	return count
}

// Print writes the findings for a terminal.
func (v *Verification) Print(w io.Writer) error {
	failing := slices.DeleteFunc(slices.Clone(v.Runs), func(run checker.Check) bool { return run.Verdict == checker.Pass })
	headline := "VERIFIED: the bundle is intact, and its histories bear out its verdicts"
	switch {
	case v.Verdict == checker.Violation:
		headline = "NOT VERIFIED: the sums match, but the histories contradict the results"
	case len(v.Runs) == 0:
		headline = "INCONCLUSIVE: the bundle is intact, but holds no history to judge"
	case v.Outdated > 0:
		headline = "INCONCLUSIVE: the bundle is intact, but a verdict has changed in " +
			words.Plural(v.Outdated, "run") + " of an earlier release"
	case v.Verdict == checker.Inconclusive:
		headline = "INCONCLUSIVE: the bundle is intact, but not every verdict could be confirmed"
	}
	lines := []string{
		headline, "",
		fmt.Sprintf("  records    %s: %s", strings.ToUpper(string(v.Manifest.Verdict)), words.Line(v.Reason)),
		fmt.Sprintf("  packed     %s by harness %s",
			v.Manifest.Created.Format(time.RFC3339), words.Line(v.Manifest.Harness)),
		fmt.Sprintf("  files      %s, each with the right SHA-256", words.Count(len(v.Manifest.Files))),
		fmt.Sprintf("  histories  %s of %s judged again to the same verdicts",
			words.Count(len(v.Runs)-len(failing)), words.Count(len(v.Runs))),
	}
	if v.Unkept > 0 {
		lines = append(lines, fmt.Sprintf("  on trust   %s without a history "+
			"(a search that found nothing, a broken run, or one dropped for room)", words.Plural(v.Unkept, "run")))
	}
	for _, run := range failing {
		lines = append(lines, "  "+words.Mark(run.Verdict)+" "+words.Line(run.Name+": "+run.Detail))
	}
	lines = append(lines, "", "Checksums show integrity, not authorship: whoever can change a file can change its sum.")
	_, err := fmt.Fprintln(w, plaintext.Terminal(strings.Join(lines, "\n")))
	return err
}
