//go:build !linux

package bridge

import "syscall"

// limitRetransmission does nothing here, as a run's bridges are all in Linux containers.
func limitRetransmission(string, string, syscall.RawConn) error { return nil }
