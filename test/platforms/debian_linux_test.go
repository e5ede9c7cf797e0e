package platforms

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
)

// debian returns the root folder of a Debian system with Docker Engine 26, Podman and a kernel. Nothing may write to it.
// It is kept in the user's cache until the script that makes it changes.
func debian(t *testing.T) string {
	t.Helper()
	testenv.Slow(t)
	if os.Geteuid() != 0 {
		testenv.Missing(t, "making a system, and engines in it, takes root")
	}
	if runtime.GOARCH != "amd64" {
		testenv.Missing(t, "the other platforms are amd64, and this machine is not")
	}
	recipe := sha256.Sum256([]byte(read(t, "testdata/make-debian.sh")))
	return testenv.Cached(t, fmt.Sprintf("debian-%x", recipe[:6]), func(root string) {
		testenv.Program(t, "mmdebstrap", "mmdebstrap")
		// In a mount namespace of its own, a build that is cut short leaves no mount in the folder.
		run(t, "unshare", "--mount", "sh", "testdata/make-debian.sh", root, mirror(t))
	})
}

// mirror returns the address from which this machine's apt gets Debian.
func mirror(t *testing.T) string {
	t.Helper()
	testenv.Program(t, "apt-get", "apt")
	addresses := strings.Fields(run(t, "apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"))
	if len(addresses) == 0 {
		testenv.Missing(t, "apt knows no source of Debian; on Debian, run apt-get update")
	}
	return addresses[0]
}

// run returns what a command prints. The command must succeed.
func run(t *testing.T, program string, arguments ...string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), program, arguments...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, arguments, err, output)
	}
	return string(output)
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(content)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
