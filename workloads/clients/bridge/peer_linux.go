package bridge

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"
)

// limitRetransmission makes the kernel break a connection whose data has gone
// unacknowledged for giveUpAfter.
func limitRetransmission(_, _ string, socket syscall.RawConn) error {
	var refused error
	err := socket.Control(func(descriptor uintptr) {
		refused = unix.SetsockoptInt(int(descriptor), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(giveUpAfter.Milliseconds()))
	})
	return errors.Join(err, refused)
}
