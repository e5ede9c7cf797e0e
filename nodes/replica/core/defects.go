package core

import (
	"errors"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/nodes/replica/wal"
)

// opener returns openStorage, or a version of it with a planted bug.
func opener(defect string) func(Config, wal.Folder, restorer) (*storage, error) {
	switch defect {
	case consensus.Amnesia:
		return openForgetting
	case consensus.NoFsync:
		return openUnsynced
	default:
		return openStorage
	}
}

// openForgetting writes its log faithfully, and restores nothing from it.
func openForgetting(config Config, folder wal.Folder, _ restorer) (*storage, error) {
	return openStorage(config, folder, func([]byte) (int, error) { return 0, nil })
}

// openUnsynced never syncs what it appends. A power cut may then leave a hole
// anywhere, and the log is cut there: the bug is to be found in the replica's
// answers, not in a refusal to start. It compacts only as late as
// the default allows, since that syncs.
func openUnsynced(config Config, folder wal.Folder, restore restorer) (*storage, error) {
	config.System.CompactAfter = 0
	careless := &carelessFolder{Folder: folder}
	s, err := openStorage(config, careless, restore)
	if damage, ok := errors.AsType[*wal.DamageError](err); ok {
		if err := cutLog(folder, damage.Offset); err != nil {
			return nil, err
		}
		s, err = openStorage(config, careless, restore)
	}
	return s, err
}

// A carelessFolder skips the syncs of a file once that is the log, which is so from
// the folder's own sync on.
type carelessFolder struct {
	wal.Folder
	latest *carelessFile
}

type carelessFile struct {
	wal.Handle
	isLog bool
}

func (f *carelessFolder) Open(name string) (wal.Handle, error) { return f.wrap(f.Folder.Open(name)) }
func (f *carelessFolder) Create(name string) (wal.Handle, error) {
	return f.wrap(f.Folder.Create(name))
}

func (f *carelessFolder) wrap(file wal.Handle, err error) (wal.Handle, error) {
	if err != nil {
		return nil, err
	}
	f.latest = &carelessFile{Handle: file}
	return f.latest, nil
}

func (f *carelessFolder) Sync() error {
	f.latest.isLog = true
	return f.Folder.Sync()
}

func (f *carelessFile) Sync() error {
	if f.isLog {
		return nil
	}
	return f.Handle.Sync()
}

// cutLog erases the log from offset on.
func cutLog(folder wal.Folder, offset int64) error {
	content, err := folder.ReadFile(wal.File)
	if err != nil {
		return err
	}
	file, err := folder.Open(wal.File)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(wal.Filler(max(int64(len(content))-offset, 1)), offset)
	return errors.Join(err, file.Close())
}

// committer returns Core.commit, or a version of it with a planted bug.
func committer(defect string) func(*Core, *commit) error {
	if defect == consensus.SendBeforeSync {
		return commitHastily
	}
	return (*Core).commit
}

// commitHastily sends first, which leaves nothing for the commit to send after its sync.
func commitHastily(c *Core, next *commit) error {
	c.send(next)
	return c.commit(next)
}
