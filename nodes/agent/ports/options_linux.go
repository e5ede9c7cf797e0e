package ports

import "golang.org/x/sys/unix"

// A kernel that refuses one of these options still connects, so their errors are dropped.

// sharePort leaves the choice of a port to connect(2), which can use one port for
// many destinations. A port that bind(2) chooses is lost to all other connections.
func sharePort(descriptor uintptr) {
	_ = unix.SetsockoptInt(int(descriptor), unix.IPPROTO_IP, unix.IP_BIND_ADDRESS_NO_PORT, 1)
}

// freePortOnClose makes the kernel forget a closed connection as soon as the peer has
// acknowledged its end. Unlike a linger of zero, this loses nothing that was written.
func freePortOnClose(descriptor uintptr) {
	_ = unix.SetsockoptInt(int(descriptor), unix.IPPROTO_TCP, unix.TCP_LINGER2, -1)
}

func setTTL(descriptor uintptr, ttl uint8) {
	_ = unix.SetsockoptInt(int(descriptor), unix.IPPROTO_IP, unix.IP_TTL, int(ttl))
}
