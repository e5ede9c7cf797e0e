// Package trust keeps a run's folder that was made elsewhere from reaching this machine, until the user has agreed.
// docs/sharing.md has the rules.
package trust

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/systems"
)

// A Consent is how the user agrees. The zero Consent refuses.
type Consent struct {
	// Given says that they have agreed beforehand.
	Given bool
	// If Answers is set, they are asked on Questions.
	Answers   io.Reader
	Questions io.Writer
}

// Run admits a system that the user has named, or has named in the plan at planPath if that is not empty. Such files
// are the user's own, unless they are a part of a run's folder. Call done when the last run has ended.
func (c Consent) Run(ctx context.Context, planPath string, s *systems.Subject) (done func(), err error) {
	if keptIn(s) != "" || planPath != "" && isOfRun(planPath) {
		return c.Replay(ctx, s)
	}
	remember(namedFile(s))
	return func() {}, nil
}

// ReplayPlan is Replay for the plan at planPath. A lone plan whose system file lies in the working folder
// is the user's own, as that file would be under Run.
func (c Consent) ReplayPlan(ctx context.Context, planPath string, s *systems.Subject) (done func(), err error) {
	here, hereErr := os.Stat(".")
	there, thereErr := os.Stat(filepath.Dir(s.System.File))
	if s.System.File != "" && hereErr == nil && thereErr == nil && os.SameFile(here, there) {
		return c.Run(ctx, planPath, s)
	}
	return c.Replay(ctx, s)
}

// Replay admits the system of a plan that may come from anywhere. Call done when the last run has ended.
func (c Consent) Replay(ctx context.Context, s *systems.Subject) (done func(), err error) {
	dir := keptIn(s)
	if dir != "" && isKnown(madeRun(dir)) {
		// The client program runs in the folder, and may leave files there, as Python does.
		return func() { remember(madeRun(dir)) }, nil
	}
	if c.Given || entry(s) == "" || dir == "" && isKnown(namedFile(s)) {
		return func() {}, nil
	}
	return func() {}, c.ask(ctx, entry(s), s.Reach(dir))
}

func (c Consent) ask(ctx context.Context, file string, reach []string) error {
	if len(reach) == 0 {
		return nil
	}
	text := oneLine(file) + " is not from a run that you made on this machine, or was changed since. It would"
	for _, line := range reach {
		text += "\n  " + oneLine(line)
	}
	if c.Answers == nil {
		return exit.Badf("%s\nRead it, and if you trust it, add --trust (from Go, set Config.Trust)", text)
	}
	if _, err := fmt.Fprint(c.Questions, text, "\nAllow that? [y/N] "); err != nil {
		return err
	}
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(c.Answers).ReadString('\n') // no answer is a no
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-ctx.Done():
	}
	return exit.Badf("not allowed, so nothing was run")
}

// oneLine keeps a stranger's text from hiding a line, or from passing for one of ours.
func oneLine(text string) string { return strings.ReplaceAll(plaintext.Terminal(text), "\n", `\n`) }

// entry returns the file that brings in all else of a system, or "" if the harness has it all.
func entry(s *systems.Subject) string {
	if s.System.File != "" {
		return s.System.File
	}
	return s.System.UpgradeFrom
}

// keptIn returns the run's folder that has kept the system, or "".
func keptIn(s *systems.Subject) string {
	file := entry(s)
	dir := filepath.Dir(filepath.Dir(file))
	if (file == filepath.Join(dir, systems.SystemFile) || file == filepath.Join(dir, systems.FirstHarness)) && has(dir, store.PlanFile) {
		return dir
	}
	return ""
}

// isOfRun reports whether a path is a folder, or a file beside what only a run leaves.
func isOfRun(path string) bool {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return true
	}
	marks := []string{store.ResultFile, store.HistoryFile, store.HistoryFile + ".gz", store.ReportFile, systems.SystemFile, idFile}
	return slices.ContainsFunc(marks, func(name string) bool { return has(filepath.Dir(path), name) })
}

// has counts a link that leads nowhere, too.
func has(dir, name string) bool {
	_, err := os.Lstat(filepath.Join(dir, name))
	return err == nil
}
