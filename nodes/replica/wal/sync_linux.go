package wal

import (
	"errors"
	"os"
	"syscall"
)

// syncData skips the file's times, which saves the file system a write.
func syncData(file *os.File) error {
	for {
		if err := syscall.Fdatasync(int(file.Fd())); !errors.Is(err, syscall.EINTR) {
			return os.NewSyscallError("fdatasync", err)
		}
	}
}
