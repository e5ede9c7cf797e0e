package agent

import (
	"errors"
	"os"
	"sync"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/antithesis"
)

// sdk is the output of Antithesis's SDK in the agent's node. It has one path, so a process has one reader.
var sdk = struct {
	sync.Mutex
	file antithesis.File
}{file: antithesis.File{Path: antithesis.NodeFile}}

func (*service) ReadAssertions(_ agent.Nothing, output *antithesis.Output) (err error) {
	sdk.Lock()
	defer sdk.Unlock()
	*output, err = sdk.file.Read()
	return err
}

func (*service) FinishAssertions(_ agent.Nothing, output *antithesis.Output) (err error) {
	sdk.Lock()
	defer sdk.Unlock()
	*output, err = sdk.file.Finish()
	return errors.Join(err, os.Chmod(antithesis.Folder, 0o777))
}
