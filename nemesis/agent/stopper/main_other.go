//go:build !linux

package stopper

import (
	"fmt"
	"os"
)

// Main fails, since the helper runs only in containers.
func Main() int {
	fmt.Fprintln(os.Stderr, "threads can be stopped only on Linux")
	return 1
}
