package nodes

// A Bind shows a file or a folder of this machine inside a container, read-only.
type Bind struct{ Source, Target string }

// Limits bounds what a container may use. Zero sets no bound. Sizes are in bytes.
type Limits struct {
	// MemoryAndSwap bounds the two together, and SharedMemory is the size of /dev/shm.
	Memory, MemoryReserved, MemoryAndSwap, SharedMemory int64
	// MilliCPUs is in thousandths of a processor. CPUWeight is its share of a busy machine, where 1024 is usual.
	MilliCPUs, CPUWeight int64
	// It may run for CPUQuota microseconds of each CPUPeriod, on the processors of CPUSet, such as "0-2,5".
	CPUQuota, CPUPeriod int64
	CPUSet              string
	Processes           int64
	Ulimits             []Ulimit
}

// A Ulimit is a limit of each process, such as "nofile".
type Ulimit struct {
	Name       string
	Soft, Hard int64
}

// Rights says how a container's rights differ from the usual ones.
type Rights struct {
	// Added and Dropped name Linux capabilities, and Groups further groups of its user.
	Added, Dropped, Groups []string
	// NoNewPrivileges keeps a program such as sudo from gaining any.
	NoNewPrivileges bool
	// ReadOnlyRoot lets it write only where something is mounted.
	ReadOnlyRoot bool
}
