package roles

import (
	"fmt"
	"os"
	"strings"

	"github.com/faultline-harness/faultline/nodes/agent"
)

// mounted succeeds if each of the given folders is a mount of an agent's file system.
func mounted(folders []string) int {
	table, err := os.ReadFile("/proc/self/mounts")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	// Each line has a source, a folder and a type. Of two mounts on one folder, the later one is seen.
	types := map[string]string{}
	for line := range strings.Lines(string(table)) {
		if fields := strings.Fields(line); len(fields) > 2 {
			types[fields[1]] = fields[2]
		}
	}
	for _, folder := range folders {
		if want := "fuse." + agent.FileSystemName; types[folder] != want {
			fmt.Fprintf(os.Stderr, "a data folder is on a file system of the type %q, not %q\n", types[folder], want)
			return 1
		}
	}
	return 0
}
