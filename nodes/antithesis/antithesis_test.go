package antithesis

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func line(id, kind string, mustHit, hit, condition bool) string {
	return fmt.Sprintf(`{"antithesis_assert":{"id":%q,"assert_type":%q,"must_hit":%v,"hit":%v,"condition":%v,`+
		`"location":{"file":"a.go","begin_line":7},"details":{"term":3}}}`, id, kind, mustHit, hit, condition)
}

func TestWhatEachKindOfAssertionComesTo(t *testing.T) {
	var output Output
	for _, text := range []string{
		`{"antithesis_sdk":{"sdk_version":"0.9.0"}}`, line(noCgo, "always", true, true, false),
		line("always holds", "always", true, false, false), line("always holds", "always", true, true, true),
		line("always fails", "always", true, true, true), line("always fails", "always", true, true, false),
		line("always never run", "always", true, false, false), line("always or unreachable", "always", false, false, false),
		line("sometimes met", "sometimes", true, true, true), line("sometimes met", "sometimes", true, true, false),
		line("sometimes never", "sometimes", true, true, false),
		line("reached", "reachability", true, true, true) + line("not reached", "reachability", true, false, true),
		line("unreachable", "reachability", false, false, false), "\x00\x00" + line("unreachable reached", "reachability", false, true, false),
		`{"antithesis_assert":{"id":"torn`,
	} {
		output.add([]byte(text + "\n"))
	}
	var tally Tally
	tally.Add("n1", output)
	tally.Add("n1", Output{Assertions: output.Assertions})
	summary := tally.Summary()
	var got []string
	for _, f := range summary.Failures {
		got = append(got, fmt.Sprint(f.Who, " ", f.Message, " ", f.Place, " ", f.Details))
	}
	for _, a := range summary.Unmet {
		got = append(got, a.Message)
	}
	want := []string{
		`n1 always fails a.go:7 {"term":3}`, `n1 unreachable reached a.go:7 {"term":3}`, "always never run", "not reached", "sometimes never",
	}
	if !slices.Equal(got, want) || summary.Unreadable != 1 {
		t.Errorf("got %q, and %d unreadable", got, summary.Unreadable)
	}
}

func TestAFileIsFollowedThoughItIsEmptied(t *testing.T) {
	file := File{Path: filepath.Join(t.TempDir(), "sdk.jsonl")}
	failed := func(id string) string { return line(id, "always", true, true, false) }
	a, b, c := failed("a")+"\n", failed("b")+"\n", failed("c")+"\n"
	for i, step := range []struct{ content, want string }{
		{a + b[:40], "a"}, {a + b, "b"}, {a + b, ""}, {b + c + a, "bca"}, {c, "c"}, {c + failed("d"), "d"},
	} {
		if err := os.WriteFile(file.Path, []byte(step.content), 0o644); err != nil {
			t.Fatal(err)
		}
		output, err := file.Read()
		got := ""
		for _, assertion := range output.Assertions {
			got += assertion.ID
		}
		if err != nil || got != step.want || output.Unreadable != 0 {
			t.Errorf("step %d: %+v, %v", i, output, err)
		}
	}
	if _, err := file.Finish(); err != nil {
		t.Fatal(err)
	}
	if output, err := file.Read(); err != nil || len(output.Assertions) > 0 {
		t.Errorf("after the end: %+v, %v", output, err)
	}
}
