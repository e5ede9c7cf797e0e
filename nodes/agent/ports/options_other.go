//go:build !linux

package ports

// These do nothing here: away from Linux, clients connect through the agents.

func sharePort(uintptr)       {}
func freePortOnClose(uintptr) {}
func setTTL(uintptr, uint8)   {}
