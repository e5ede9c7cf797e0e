package program

import (
	"errors"
	"os"
	"path/filepath"
	"sync"

	"github.com/faultline-harness/faultline/nodes/antithesis"
)

// OnAssertions names the function that gets what each copy has written through Antithesis's SDK, once that copy has
// ended. The error says that some of it may be lost.
func (c *client) OnAssertions(take func(antithesis.Output, error)) {
	c.sdk.mutex.Lock()
	defer c.sdk.mutex.Unlock()
	c.sdk.take = take
	for _, early := range c.sdk.early {
		take(early.output, early.err)
	}
	c.sdk.early = nil
}

// sdkOutputs gives each copy a file of its own, since most SDKs empty theirs as they start.
type sdkOutputs struct {
	mutex sync.Mutex
	take  func(antithesis.Output, error)
	// early holds the outputs that came before take.
	early []sdkOutput
}

type sdkOutput struct {
	output antithesis.Output
	err    error
}

// newFile returns the path for a copy. Call finish once that has ended.
func (s *sdkOutputs) newFile() (path string, finish func(), err error) {
	dir, err := os.MkdirTemp("", "faultline-sdk-")
	if err != nil {
		return "", nil, err
	}
	file := antithesis.File{Path: filepath.Join(dir, "client.jsonl")}
	return file.Path, func() {
		output, err := file.Read()
		err = errors.Join(err, os.RemoveAll(dir))
		s.mutex.Lock()
		defer s.mutex.Unlock()
		if s.take == nil {
			s.early = append(s.early, sdkOutput{output, err})
		} else {
			s.take(output, err)
		}
	}, nil
}
