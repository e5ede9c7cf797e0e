package summary

import (
	"bytes"
	"encoding/xml"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/renderer/html"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/reports/shard"
	"github.com/faultline-harness/faultline/reports/store"
)

// forms holds a summary in each of its forms.
type forms struct {
	verdict                         checker.Verdict
	html, page, xml, markdown, text string
	junit                           junitSuites
}

// summarize writes a summary in out, below the current folder.
func summarize(t *testing.T, dirs ...string) forms {
	t.Helper()
	collection, err := Gather(dirs...)
	sample.Must(t, err)
	_, err = collection.Write("out")
	sample.Must(t, err)
	var text strings.Builder
	sample.Must(t, collection.Print(&text))
	f := forms{
		verdict: collection.Verdict, text: text.String(),
		html: sample.Read(t, "out", store.ReportFile), xml: sample.Read(t, "out", JUnitFile), markdown: sample.Read(t, "out", MarkdownFile),
	}
	f.page = sample.Visible(f.html)
	sample.Must(t, xml.Unmarshal([]byte(f.xml), &f.junit))
	return f
}

func (f forms) expect(t *testing.T, verdict checker.Verdict, failures, errors int, inEveryForm ...string) {
	t.Helper()
	if f.verdict != verdict || f.junit.Failures != failures || f.junit.Errors != errors {
		t.Fatalf("got %s, want %s with %d failures and %d errors:\n%s", f.verdict, verdict, failures, errors, f.xml)
	}
	for _, form := range []string{f.page, f.xml, f.markdown, f.text} {
		for _, part := range inEveryForm {
			sample.InOrder(t, form, part)
		}
	}
}

func TestWholeCampaignPasses(t *testing.T) {
	t.Chdir(t.TempDir())
	sample.Shard(t, "shards/a", 1, sample.Run{})
	sample.Shard(t, "shards/b", 2, sample.Run{})
	f := summarize(t, "shards")
	f.expect(t, checker.Pass, 0, 0)
	sample.InOrder(t, f.page, "campaign night", "✓ Pass", "3 of 3", "canaries caught 1 of 1", "3 kill, 3 partition", "Not exercised: pause",
		"Verdicts", "2 of 2 runs passed", "Canaries", "with amnesia", "✓ caught", "run 1 seed 11", "run 2", "run 3")
	links := regexp.MustCompile(`href="([^"#]+\.html)"`).FindAllStringSubmatch(f.html, -1)
	for _, link := range links {
		// The pages are made here from gzipped histories.
		sample.InOrder(t, sample.Visible(sample.Read(t, "out", link[1])), "It returns 1 at 0.120 s")
	}
	if len(links) != 3 || f.junit.Tests != 2 {
		t.Errorf("got %d links and %d tests, want 3 and 2", len(links), f.junit.Tests)
	}
}

func TestFailureNamesTheFaultTheCallsAndTheCommand(t *testing.T) {
	t.Chdir(t.TempDir())
	sample.Shard(t, "a", 1, sample.Run{})
	sample.Shard(t, "b", 2, sample.Run{Violation: true})
	f := summarize(t, "a", "b")
	f.expect(t, checker.Violation, 1, 0, "n2 is killed", "asks n2 to propose 2. It returns 2", "seed 12")
	sample.InOrder(t, f.text, "harness replay b/runs/2")
	for _, form := range []string{f.page, f.xml, f.markdown} {
		sample.InOrder(t, form, "harness replay ../b/runs/2")
	}
}

func TestFlawedShardsAreNamedAndNeverPass(t *testing.T) {
	for want, flaw := range map[string]func(*shard.Record){
		"different build":    func(r *shard.Record) { r.Build.Binary = "b2" },
		"different campaign": func(r *shard.Record) { r.Campaign.Seed++ },
		"duplicated":         func(r *shard.Record) { r.Dir = "shards/c"; sample.Must(t, os.CopyFS(r.Dir, os.DirFS("shards/b"))) },
		"unfinished":         func(r *shard.Record) { r.Runs[1].Outcome = nil },
		"2/2 is missing":     func(r *shard.Record) { r.Dir = "."; sample.Must(t, os.RemoveAll("shards/b")) },
	} {
		t.Run(want, func(t *testing.T) {
			t.Chdir(t.TempDir())
			sample.Shard(t, "shards/a", 1, sample.Run{})
			second := sample.Shard(t, "shards/b", 2, sample.Run{})
			flaw(second)
			sample.Must(t, second.Write())
			f := summarize(t, "shards")
			f.expect(t, checker.Inconclusive, 0, max(f.junit.Errors, 1), want)
		})
	}
}

func TestViolationInAShardThatIsLeftOutStillFails(t *testing.T) {
	t.Chdir(t.TempDir())
	sample.Shard(t, "a", 1, sample.Run{})
	sample.Shard(t, "b", 2, sample.Run{})
	sample.Shard(t, "c", 2, sample.Run{Violation: true})
	summarize(t, ".").expect(t, checker.Violation, 1, 1, "duplicated", "c/runs/2")
}

func TestPlainRuns(t *testing.T) {
	t.Chdir(t.TempDir())
	sample.Run{}.Write(t, "runs/good")
	f := summarize(t, "runs", "runs/good")
	f.expect(t, checker.Pass, 0, 0)
	sample.InOrder(t, f.markdown, "1 of 1 run passed", "[`good`](../runs/good/report.html)")

	sample.Run{}.Write(t, "runs/killed")
	sample.Must(t, os.Remove(filepath.Join("runs/killed", store.ResultFile)))
	summarize(t, "runs").expect(t, checker.Inconclusive, 0, 1, "runs/killed has no result.json")

	sample.Run{Violation: true}.Write(t, "runs/bad")
	summarize(t, "runs").expect(t, checker.Violation, 1, 1, "n2 is killed", "runs/bad")
}

func TestBadInput(t *testing.T) {
	t.Chdir(t.TempDir())
	sample.Run{}.Write(t, "run")
	sample.Shard(t, "lost", 2, sample.Run{})
	sample.Must(t, os.Rename(filepath.Join("lost", shard.RecordFile), filepath.Join("lost", shard.CampaignFile)))
	for _, c := range []struct{ dir, out, want string }{
		{"nowhere", "out", "no such file"},
		{"run/logs", "out", "holds no run"},
		{"run/plan.json", "out", "is a file"},
		{"lost", "out", "has lost its shard.json"},
		{"run", "run", "never overwritten"},
		{"run", "run/plan.json", "give --out a folder"},
	} {
		collection, err := Gather("run", c.dir)
		if err == nil {
			_, err = collection.Write(c.out)
		}
		if exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s into %s: got %v, want bad input with %q", c.dir, c.out, err, c.want)
		}
	}
}

func TestHostileTextStaysText(t *testing.T) {
	t.Chdir(t.TempDir())
	hostile := sample.Run{Violation: true, Text: sample.Hostile}
	sample.Shard(t, "a", 1, hostile)
	hostile.Write(t, "<b class=planted>`\\|*a*]) www.example.org\n# \x1b[2J")
	f := summarize(t, ".")
	f.expect(t, checker.Violation, 2, 1, "class=planted")
	failure := f.junit.Suites[0].Cases[0].Failure.Text
	sample.InOrder(t, failure, "<img class=planted", "]]>&amp;", `\x1b[31m`)

	var rendered bytes.Buffer
	likeGitHub := goldmark.New(goldmark.WithExtensions(extension.GFM), goldmark.WithRendererOptions(html.WithUnsafe()))
	sample.Must(t, likeGitHub.Convert([]byte(f.markdown), &rendered))
	for _, form := range []string{f.html, f.xml, f.markdown, f.text, failure} {
		sample.Defused(t, form)
	}
	for _, page := range []string{f.html, rendered.String()} {
		sample.Lacks(t, page, "<img", "<b class", `href="b"`, `href="http`, "<h1>h", "<em>")
	}
	sample.InOrder(t, rendered.String(), "<h1>✕ Violation", "<h2>Cells</h2>", "<td>✕ violation</td>", "<h2>Runs</h2>", "<td>✕ violation</td>")
}
