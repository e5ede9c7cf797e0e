package reports

import (
	"path/filepath"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/internal/page"
	"github.com/faultline-harness/faultline/reports/internal/report"
	"github.com/faultline-harness/faultline/reports/store"
)

// An Explainer is one page about a few runs that make a point together. All of
// its text is plain, and is shown as it stands.
type Explainer struct {
	Title string
	// Paragraphs come before the runs.
	Paragraphs []string
	Exhibits   []Exhibit
	// Closing paragraphs follow the runs.
	Closing []string
}

// An Exhibit is one run of an Explainer.
type Exhibit struct {
	Heading, Explanation string
	// Dir is the run's folder.
	Dir string
	// Expected is shown beside the verdict that the run reached.
	Expected checker.Verdict
}

type explainerView struct {
	Explainer
	Runs      []exhibitView
	Surprises int
}

type exhibitView struct {
	Exhibit
	*report.Brief
	Href string
	// Problem says why the run could not be read.
	Problem string
}

// WriteExplainer writes the page at path, with links that are relative to it. A
// run that cannot be read is shown as inconclusive, with the cause.
func WriteExplainer(path string, explainer Explainer) error {
	view := explainerView{Explainer: explainer}
	for _, exhibit := range explainer.Exhibits {
		folder, err := page.Relative(filepath.Dir(path), exhibit.Dir)
		if err != nil {
			return err
		}
		shown := showExhibit(exhibit, folder)
		if shown.Verdict != exhibit.Expected || shown.Problem != "" {
			view.Surprises++
		}
		view.Runs = append(view.Runs, shown)
	}
	content, err := report.Render(page.Frame{Title: explainer.Title}, "explainer.html", view)
	if err != nil {
		return err
	}
	return store.WriteFile(path, content)
}

func showExhibit(exhibit Exhibit, folder string) exhibitView {
	brief, err := report.ReadBrief(exhibit.Dir, folder)
	if err != nil {
		unread := &report.Brief{Verdict: checker.Inconclusive}
		return exhibitView{Exhibit: exhibit, Brief: unread, Problem: err.Error()}
	}
	return exhibitView{Exhibit: exhibit, Brief: brief, Href: page.ReportHref(folder)}
}
