package plan

// Damage says what the fault corrupt does to one file of each of its nodes, while
// they are down. The seed chooses what it leaves open.
type Damage struct {
	Kind DamageKind `json:"kind"`
	// Bytes is how many bytes get a bit flipped, are zeroed in a row, or are cut off. It is 1 if zero.
	Bytes int `json:"bytes,omitzero"`
	// Last, if set, keeps flips and zeros within so many bytes of the end of the file's data.
	Last int `json:"last,omitzero"`
	// Age is how far a rollback goes back. The step copies the file, and lets the node run on for so long.
	Age Duration `json:"age,omitzero"`
	// File is a pattern, as of path.Match, for the file's name or for its whole path in the node.
	File string `json:"file,omitempty"`
}

// A DamageKind is a way to damage a file.
type DamageKind string

// The kinds of damage. A checksum can show the first two, but not the others.
const (
	Flip     DamageKind = "flip"
	Zero     DamageKind = "zero"
	Truncate DamageKind = "truncate"
	Rollback DamageKind = "rollback"
)

// DamageKinds lists every kind of damage.
func DamageKinds() []DamageKind { return []DamageKind{Flip, Zero, Truncate, Rollback} }

// A DiskFailure says what the fault disk does to its nodes' writes or syncs. It has
// either an Error or a Stall.
type DiskFailure struct {
	On DiskOperation `json:"on"`
	// Error is what they fail with. A failed write has no effect, and a failed sync
	// drops the file's unsynced data.
	Error DiskError `json:"error,omitempty"`
	// Stall is how long each takes, unless the fault ends first.
	Stall Duration `json:"stall,omitzero"`
	// Every makes it strike only the first of each so many operations. Zero is all.
	Every int `json:"every,omitzero"`
}

// A DiskOperation is what a DiskFailure strikes.
type DiskOperation string

// The operations. Writes include fallocate, and syncs those of folders.
const (
	Writes DiskOperation = "write"
	Syncs  DiskOperation = "sync"
)

// A DiskError is the name of an errno.
type DiskError string

// The errors of a disk.
const (
	EIO    DiskError = "EIO"
	ENOSPC DiskError = "ENOSPC"
)
