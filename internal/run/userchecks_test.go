package run

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/store"
)

func TestAUsersCheckIsBelievedOnlyIfItSawAllAndGaveAVerdict(t *testing.T) {
	const whole = `{"process":0,"type":"invoke","f":"read"}` + "\n" + `{"process":0,"type":"ok","f":"read","value":1}` + "\n"
	counting := func(verdict checker.Verdict) func(checker.Record) (checker.Verdict, string) {
		return func(record checker.Record) (checker.Verdict, string) {
			return verdict, fmt.Sprint(len(slices.Collect(record.Events)), " and ", len(slices.Collect(record.Events)))
		}
	}
	for _, c := range []struct {
		history string
		judge   func(checker.Record) (checker.Verdict, string)
		verdict checker.Verdict
		detail  string
	}{
		{whole, counting(checker.Pass), checker.Pass, "2 and 2"},
		{whole, counting(checker.Violation), checker.Violation, "2 and 2"},
		{whole, counting(""), checker.Inconclusive, "no verdict"},
		{whole + "}{\n" + whole, counting(checker.Pass), checker.Inconclusive, "did not see the whole history"},
		{whole, func(checker.Record) (checker.Verdict, string) { panic("oops") }, checker.Inconclusive, "panicked: oops"},
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, store.HistoryFile), []byte(c.history), 0o644); err != nil {
			t.Fatal(err)
		}
		got := makeUserChecks(dir, []checker.UserCheck{{Name: "mine", Judge: c.judge}})[0]
		if got.Name != "mine" || !got.User || got.Verdict != c.verdict || !strings.Contains(got.Detail, c.detail) {
			t.Errorf("want %s with %q, got %+v", c.verdict, c.detail, got)
		}
	}
}
