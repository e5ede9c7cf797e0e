package systems

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/plan"
)

func TestFatalPatternsOfFormat3(t *testing.T) {
	s := mustResolve(t, plan.System{Name: fixtureOfFormat3})
	mustEqual(t, "the patterns", "[INVARIANT data loss] [no data loss]", fmt.Sprint(s.Fatal, s.NotFatal))
}

func TestABadFatalPatternIsRefusedWithItsLine(t *testing.T) {
	for keys, want := range map[string]string{
		"fatal:\n  - good\n  - '(bad'": "system.yaml:6: error parsing regexp: missing closing )",
		"not_fatal: ['known|']":        `system.yaml:4: the pattern "known|" matches every line`,
	} {
		path := filepath.Join(t.TempDir(), "system.yaml")
		if err := os.WriteFile(path, []byte("image: a\nport: 1\nclient: {builtin: redis}\n"+keys), 0o644); err != nil {
			t.Fatal(err)
		}
		f, err := readFile(path)
		if err == nil {
			err = f.describeFatal(new(Subject))
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", keys, err)
		}
	}
}
