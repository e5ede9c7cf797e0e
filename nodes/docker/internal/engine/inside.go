package engine

import (
	"archive/tar"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/containerd/errdefs"
	"github.com/docker/docker/api/types"
	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/pkg/stdcopy"

	"github.com/faultline-harness/faultline/nodes/antithesis"
)

// maxArchive bounds what is carried from one container to another.
const maxArchive = 1 << 30

// Exec runs a command in a running container, and returns its exit status. When ctx ends first, the command
// is left to end with its container.
func (e *Engine) Exec(ctx context.Context, name, id string, command []string, output io.Writer) (int, error) {
	what := "run a command in " + name
	options := container.ExecOptions{Cmd: command, AttachStdout: true, AttachStderr: true, Env: antithesis.WithOutput(nil, antithesis.CommandFile)}
	created, err := Ask(e, what, func(ctx context.Context) (container.ExecCreateResponse, error) {
		return e.API.ContainerExecCreate(ctx, id, options)
	})
	if err != nil {
		return 0, err
	}
	attached, err := Ask(e, what, func(ctx context.Context) (types.HijackedResponse, error) {
		return e.API.ContainerExecAttach(ctx, created.ID, container.ExecAttachOptions{})
	})
	if err != nil {
		return 0, err
	}
	defer attached.Close()
	defer context.AfterFunc(ctx, attached.Close)()
	_, _ = stdcopy.StdCopy(output, output, attached.Reader) // the status tells how it went
	for ctx.Err() == nil {
		state, err := Ask(e, what, func(ctx context.Context) (container.ExecInspect, error) {
			return e.API.ContainerExecInspect(ctx, created.ID)
		})
		if err != nil || !state.Running {
			return state.ExitCode, err
		}
		time.Sleep(20 * time.Millisecond)
	}
	return 0, ctx.Err()
}

// An Entry is a file, a folder or a link in a container.
type Entry struct {
	Header  tar.Header
	Content []byte
}

// ReadEntries returns what a container has at and below a path, or nothing if that is absent. The names begin
// with the last element of the path.
func (e *Engine) ReadEntries(name, id, path string) ([]Entry, error) {
	entries, err := Ask(e, "read "+path+" in "+name, func(ctx context.Context) (entries []Entry, err error) {
		stream, _, err := e.API.CopyFromContainer(ctx, id, path)
		if err != nil {
			return nil, err
		}
		defer stream.Close()
		archive, size := tar.NewReader(stream), int64(0)
		for {
			header, err := archive.Next()
			if errors.Is(err, io.EOF) {
				return entries, nil
			} else if err != nil {
				return nil, err
			}
			size += header.Size
			if size > maxArchive {
				return nil, fmt.Errorf("it holds more than %d MiB", maxArchive>>20)
			}
			content, err := io.ReadAll(archive)
			if err != nil {
				return nil, err
			}
			entries = append(entries, Entry{*header, content})
		}
	})
	if errdefs.IsNotFound(err) {
		return nil, nil
	}
	return entries, err
}

// WriteEntries unpacks entries into a folder of a container, with their owners and modes.
func (e *Engine) WriteEntries(name, id, folder string, entries []Entry) error {
	if len(entries) == 0 {
		return nil
	}
	return e.Do("write the files of "+name, func(ctx context.Context) error {
		archive := streamEntries(entries)
		defer archive.Close()
		return e.API.CopyToContainer(ctx, id, folder, archive, container.CopyToContainerOptions{})
	})
}

// streamEntries returns an archive that is made as it is read. Many nodes may get the same large file at once.
func streamEntries(entries []Entry) io.ReadCloser {
	stream, sink := io.Pipe()
	go func() { sink.CloseWithError(writeEntries(sink, entries)) }()
	return stream
}

func writeEntries(sink io.Writer, entries []Entry) error {
	archive := tar.NewWriter(sink)
	for _, entry := range entries {
		entry.Header.Size, entry.Header.Format = int64(len(entry.Content)), tar.FormatUnknown
		if err := archive.WriteHeader(&entry.Header); err != nil {
			return fmt.Errorf("the file %s: %w", entry.Header.Name, err)
		}
		if _, err := archive.Write(entry.Content); err != nil {
			return err
		}
	}
	return archive.Close()
}
