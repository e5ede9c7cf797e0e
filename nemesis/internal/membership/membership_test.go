package membership

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// A fake is three nodes, of which n3 leaves. Each of the others has a list of its own.
type fake struct {
	sync.Mutex
	lists [2][]string
	// cutOff keeps n2 from learning of changes, and silent makes requests take effect without an answer.
	cutOff, silent bool
	did            []string
}

func newFake() *fake { return &fake{lists: [2][]string{{"n1", "n2", "n3"}, {"n1", "n2", "n3"}}} }

func (f *fake) Askable() []int                        { return []int{0, 1, 2} }
func (f *fake) Limit(int) time.Duration               { return time.Minute }
func (f *fake) Background(work func(context.Context)) { go work(context.Background()) }
func (f *fake) Dismiss(int)                           { _ = f.note("dismiss") }
func (f *fake) Empty(context.Context, int) error      { return f.note("empty") }
func (f *fake) Readmit(int) error                     { return f.note("readmit") }

func (f *fake) note(what string) error {
	f.Lock()
	defer f.Unlock()
	f.did = append(f.did, what)
	return nil
}

func (f *fake) Members(_ context.Context, via int) ([]string, error) {
	f.Lock()
	defer f.Unlock()
	if !f.cutOff {
		f.lists[1] = f.lists[0]
	}
	return f.lists[via], nil
}

func (f *fake) change(what string, members ...string) error {
	f.Lock()
	defer f.Unlock()
	f.lists[0], f.did = members, append(f.did, what)
	if f.silent {
		return errors.New("timed out")
	}
	return nil
}

func (f *fake) RemoveMember(context.Context, int, int) error { return f.change("remove", "n1", "n2") }
func (f *fake) AddMember(context.Context, int, int) error    { return f.change("add", "n1", "n2", "n3") }

func TestEachStageComesOnceEvenIfNoRequestIsAnswered(t *testing.T) {
	for _, silent := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			f := newFake()
			f.silent = silent
			change := Begin(f, 2)
			change.Return()
			seen, err := change.Outcome(t.Context())
			if err != nil || !strings.Contains(seen, "without it the members were n1, n2;") ||
				!slices.Equal(f.did, []string{"dismiss", "remove", "empty", "add", "readmit"}) {
				t.Errorf("did %v, saw %q, %v", f.did, seen, err)
			}
		})
	}
}

func TestANodeKeepsItsDataWhileAnyOtherStillListsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFake()
		f.cutOff = true
		change := Begin(f, 2)
		change.Return()
		if _, err := change.Outcome(t.Context()); err == nil || !strings.Contains(err.Error(), "n2 lists n1, n2, n3") ||
			slices.Contains(f.did, "empty") {
			t.Errorf("did %v, %v", f.did, err)
		}
	})
}

func TestOneOfTwoMembersIsNotRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFake()
		f.lists[0] = []string{"n1", "n3"}
		if _, err := Begin(f, 2).Outcome(t.Context()); err == nil || len(f.did) > 0 {
			t.Errorf("did %v, %v", f.did, err)
		}
	})
}
