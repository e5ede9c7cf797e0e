package faultlinetest

import (
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/checker"
)

// A spy notes the failure of a test in place of failing it.
type spy struct {
	testing.TB
	failure string
}

func (s *spy) Errorf(format string, args ...any) { s.failure = fmt.Sprintf(format, args...) }

func (s *spy) Fatalf(format string, args ...any) {
	s.Errorf(format, args...)
	runtime.Goexit()
}

func TestOnlyAPassPasses(t *testing.T) {
	for verdict, want := range map[checker.Verdict]bool{checker.Pass: false, checker.Violation: true, checker.Inconclusive: true} {
		watched := &spy{TB: t}
		conclude(watched, &faultline.Result{Verdict: verdict, Checks: []checker.Check{{Name: "a", Verdict: verdict, Detail: "the reason"}}})
		if got := strings.Contains(watched.failure, "the reason"); got != want {
			t.Errorf("%s: the failure is %q", verdict, watched.failure)
		}
	}
}

func TestARunThatCannotStartFails(t *testing.T) {
	watched := &spy{TB: t}
	var test sync.WaitGroup
	test.Go(func() { Run(watched, faultline.Config{System: "ectd"}) })
	test.Wait()
	if !strings.Contains(watched.failure, `did you mean "etcd"`) {
		t.Errorf("the failure is %q", watched.failure)
	}
}
