package wire

// Settings are what a kernel must know from the start.
type Settings struct {
	Seed uint64
	// Start is the Unix time, in nanoseconds, at which the world began.
	Start int64
	// Latency is the least time that a packet takes.
	Latency int64
	// Patience is the CPU time for which one goroutine may run without reaching a point.
	Patience int64
	Address  [4]byte
	// Debuggable lets any process of the user attach a debugger.
	Debuggable bool
}

// A MountKind says what may be done below a path.
type MountKind int64

// The kinds of mount. All changes to a ModelDisk are made by the world.
const (
	Plain MountKind = iota
	ReadOnly
	ModelDisk
)

// A Stream is where some output went.
type Stream int64

// The streams. What the runtime prints goes to standard error, but holds addresses, which differ from run to run.
const (
	Stdout Stream = iota + 1
	Stderr
	RuntimeOutput
)

// A Clock says how far a wall clock is off: by Base, plus Drift times the time since Since, plus Strobe in every other Period.
type Clock struct {
	Since, Base, Strobe, Period int64
	Drift                       float64
}

// Offset returns how far the clock is off at some time.
func (c Clock) Offset(now int64) int64 {
	offset := c.Base + int64(c.Drift*float64(now-c.Since))
	if c.Period > 0 && now/c.Period%2 == 1 {
		offset += c.Strobe
	}
	return offset
}

// Stalls says how goroutines are disturbed. Its lists follow it, each entry a uint64.
type Stalls struct {
	Yield, Stall, HotStall float64
	HotSites               uint64
	Longest                int64
	// Skipped is the length of the first list, of the serial numbers that are left out. The second is of sites.
	Skipped         int64
	OnlyListedSites bool
}

// A Stall is one that has begun.
type Stall struct {
	Serial, Site uint64
	Length       int64
	// Asked says that StallNext caused it. Only then is Goroutine set.
	Asked     bool
	Goroutine int64
}

// A FileOperation is something that a process asks of its model disk.
type FileOperation int64

// The operations on paths, which are the real ones. Those with two take the old one first.
const (
	// OpenFile answers with a descriptor of the driver. The call's ID is the file's handle from then on.
	OpenFile FileOperation = iota
	MakeFolder
	RemoveFile
	RemoveFolder
	Rename
	Link
	Symlink
	SyncFolder
	SyncAll

	// Write answers with the offset at which it ended. With a negative offset it appends.
	Write
	Truncate
	Allocate
	// Sync needs no answer from a calm disk.
	Sync
	// NoteWrite tells a calm disk of a write that the node has made itself. It holds the Length new bytes, and then
	// those that they have replaced. It gets no answer, and nor do NoteRead and Release.
	NoteWrite
	NoteRead
	Release
)

// A FileRequest holds the arguments of a FileOperation.
type FileRequest struct {
	Operation      FileOperation
	Handle         uint64
	Offset, Length int64
	// Size is that of the file before a NoteWrite.
	Size        int64
	Flags, Mode uint32
}
