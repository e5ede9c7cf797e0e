//go:build !(linux && amd64)

package vdso

import (
	"fmt"
	"os"
)

// Main fails: the stub is written only for amd64.
func Main() int {
	fmt.Fprintln(os.Stderr, "clocks can be set only on linux/amd64")
	return 1
}
