//go:build !linux

package agent

import (
	"context"
	"errors"
	"io"
)

var errOnlyLinux = errors.New("runs only on Linux")

func serve(context.Context, io.ReadWriteCloser) error { return errOnlyLinux }

func keepBaits([]string) error { return errOnlyLinux }
