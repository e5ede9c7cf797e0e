// Package report writes the pages about runs. It needs nothing but their folders.
package report

import (
	"embed"
	"errors"
	"html/template"
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/internal/onelog"
	"github.com/faultline-harness/faultline/reports/internal/page"
	"github.com/faultline-harness/faultline/reports/internal/story"
	"github.com/faultline-harness/faultline/reports/internal/tally"
	"github.com/faultline-harness/faultline/reports/store"
)

//go:embed templates
var templateFiles embed.FS

// Parsed on first use, since the same binary also starts as agent and replica.
var templates = sync.OnceValues(func() (*template.Template, error) {
	return page.Templates(templateFiles, "templates/*.html")
})

// A run is what was read from a run's folder.
type run struct {
	dir    string
	result *store.Result
	// plan is nil for a history that was checked without its run.
	plan   *plan.Plan
	digest *tally.Digest
	// unread says why the digest lacks some or all of the history.
	unread string
	course course
	// log is nil if the folder has no logs.
	log *onelog.Log
}

// WriteRun writes report.html in a run's folder, and all.log beside its logs.
func WriteRun(dir string) error {
	r, err := load(dir)
	if err != nil {
		return err
	}
	r.digestHistory()
	if r.plan != nil {
		r.course = r.followCourse()
	}
	if r.log = r.readLog(); r.log != nil {
		if err := store.WriteFile(filepath.Join(dir, store.LogsDir, store.AllLog), r.log.Bytes()); err != nil {
			return err
		}
	}
	content, err := r.render()
	if err != nil {
		return err
	}
	return store.WriteFile(filepath.Join(dir, store.ReportFile), content)
}

func (r *run) render() ([]byte, error) {
	view := r.view()
	frame := page.Frame{Title: view.title(), Timeline: view.Timeline != nil, Log: view.Log != nil}
	for _, finding := range view.Findings {
		if finding.Picture != nil {
			frame.Pictures = append(frame.Pictures, finding.Picture)
		}
	}
	return Render(frame, "run.html", view)
}

// Render returns a whole page whose body is the named template of this package.
func Render[View any](frame page.Frame, name string, view View) ([]byte, error) {
	parsed, err := templates()
	if err != nil {
		return nil, err
	}
	return page.Render(frame, parsed, name, view)
}

func load(dir string) (*run, error) {
	result, err := store.ReadResult(dir)
	if err != nil {
		return nil, err
	}
	r := &run{dir: dir, result: result}
	if r.has(store.PlanFile) {
		if r.plan, err = plan.Read(filepath.Join(dir, store.PlanFile), nemesis.CheckRecorded); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func (r *run) digestHistory() {
	cast := func(history.Event) bool { return false }
	if r.isShort() {
		cast = story.Cast(r.plan, r.result)
	}
	r.digest = tally.New(cast)
	// The verdict is worth a page even if its history is gone or damaged.
	if name := store.HistoryName(r.dir); name == "" {
		r.unread = "The folder has no history, so this page shows no calls."
	} else if err := r.readHistory(name); err != nil {
		r.unread = "This page shows only the start of the history: " + err.Error()
	}
	r.digest.Finish()
}

func (r *run) readHistory(name string) error {
	reader, err := history.Open(filepath.Join(r.dir, name))
	if err != nil {
		return err
	}
	defer reader.Close()
	for {
		event, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		r.digest.Add(event)
	}
}

func (r *run) has(name string) bool {
	_, err := os.Stat(filepath.Join(r.dir, name))
	return err == nil
}

// nodeNames returns none for a history without its run.
func (r *run) nodeNames() []string {
	if r.plan == nil {
		return nil
	}
	return plan.NodeNames(r.plan.System.Nodes)
}

func (r *run) isShort() bool { return r.plan != nil && story.Short(r.plan, r.result) }

// story tells the run's plan, if it is short.
func (r *run) story() []story.Line {
	if !r.isShort() {
		return nil
	}
	if r.digest == nil {
		r.digestHistory()
	}
	return story.Tell(r.plan, r.result, r.digest)
}

func (r *run) simulated() bool {
	return r.result.Setting != nil && r.result.Setting.Engine == store.Simulator
}
