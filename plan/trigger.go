package plan

// A Trigger lets a file operation choose the moment of a power cut.
//
// When the step begins, each of its nodes starts to count. At its Count-th event
// a node's disk stops: no sync returns any more, while the process and its
// network run on. Hold after the first disk has stopped, the power is cut.
type Trigger struct {
	On FileEvent `json:"on"`
	// Count is 1 if zero.
	Count int `json:"count,omitzero"`
	// Hold is the time that a node has to send what it should have synced first.
	Hold Duration `json:"hold,omitzero"`
	// Within bounds the wait for the event. After it the power is cut all the same.
	Within Duration `json:"within"`
	// InRecovery first cuts the nodes' power and starts them again, so that the
	// events counted are those of their recovery.
	InRecovery bool `json:"in_recovery,omitzero"`
}

// A FileEvent is a point in a node's work on its data folders.
type FileEvent string

// The file events. A disk stops on entering a sync, so that one never returns. At
// the other events, all up to that point reaches the disk, and nothing later does.
const (
	OnSync         FileEvent = "sync"
	OnFolderSync   FileEvent = "folder-sync"
	AfterWrite     FileEvent = "after-write"
	AfterCreate    FileEvent = "after-create"
	AfterRemove    FileEvent = "after-remove"
	BeforeRename   FileEvent = "before-rename"
	AfterRename    FileEvent = "after-rename"
	BeforeTruncate FileEvent = "before-truncate"
	AfterTruncate  FileEvent = "after-truncate"

	// AnyFileEvent stands for the kinds that no cut of the run has struck at yet.
	AnyFileEvent FileEvent = "any"
)

// FileEvents lists every kind of file event.
func FileEvents() []FileEvent {
	return []FileEvent{
		OnSync, OnFolderSync, AfterWrite, AfterCreate, AfterRemove,
		BeforeRename, AfterRename, BeforeTruncate, AfterTruncate,
	}
}
