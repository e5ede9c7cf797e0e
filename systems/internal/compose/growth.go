package compose

import (
	"regexp"
	"strings"

	"github.com/faultline-harness/faultline/internal/exit"
)

// maxGrowth bounds the bytes that the lines of an env file take from one another.
const maxGrowth = 1 << 20

var (
	assignment = regexp.MustCompile(`^\s*(?:export\s+)?(\w+)\s*[=:]`)
	reference  = regexp.MustCompile(`\$\{?(\w+)`)
)

// checkGrowth refuses an env file whose values double line by line, which the library would fill in without limit.
func checkGrowth(path string, data []byte) error {
	sizes, name, growth := map[string]int{}, "", 0
	for i, line := range strings.Split(string(data), "\n") {
		if strings.HasPrefix(strings.TrimSpace(line), "#") {
			continue
		}
		taken := 0
		for _, match := range reference.FindAllStringSubmatch(line, -1) {
			taken += sizes[match[1]]
		}
		if growth += taken; growth > maxGrowth {
			return exit.Badf("%s:%d: its variables come to more than %d KiB", path, i+1, maxGrowth>>10)
		}
		if match := assignment.FindStringSubmatch(line); match != nil {
			name, sizes[match[1]] = match[1], 0
		}
		sizes[name] += len(line) + taken
	}
	return nil
}
