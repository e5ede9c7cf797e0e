//go:build linux && amd64

package kernel

import (
	"slices"
	"syscall"
	"unsafe"

	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// A fileCall waits for the world's answer.
type fileCall struct {
	caller unsafe.Pointer
	result int64
}

var (
	pendingFileCalls = map[uint64]*fileCall{}
	lastFileCall     uint64
	requestSpace     []byte
	oldSpace         []byte
	// diskIsCalm spares writes and syncs the wait for an answer, which would cost a step.
	diskIsCalm bool
)

// askDisk blocks only its goroutine. The answer may come at once, so the step ends now.
func askDisk(request wire.FileRequest, data []byte) (uintptr, syscall.Errno) {
	diskIsCalm = false
	lastFileCall++
	call := new(fileCall)
	pendingFileCalls[lastFileCall] = call
	requestSpace = append(append(requestSpace[:0], wire.Bytes(&request)...), data...)
	send(wire.Header{Kind: wire.FileCall, ID: lastFileCall}, requestSpace)
	shorten(rt.Now())
	rt.Wait(&call.caller, 0)
	if call.result < 0 {
		return 0, syscall.Errno(-call.result)
	}
	return uintptr(call.result), 0
}

// tellDisk needs no answer.
func tellDisk(request wire.FileRequest) { send(wire.Header{Kind: wire.FileCall}, wire.Bytes(&request)) }

// writeOnCalmDisk makes a write, and gives the world what undoes it. With a negative offset it appends.
func writeOnCalmDisk(f *openFile, c Call, offset int64) (uintptr, syscall.Errno) {
	request := wire.FileRequest{Operation: wire.NoteWrite, Handle: f.handle, Offset: offset, Size: realStatOf(c.A[0]).Size}
	if offset < 0 {
		request.Offset = request.Size
	}
	data := c.bytes(1)
	overlap := int(min(max(request.Size-request.Offset, 0), int64(len(data))))
	oldSpace = slices.Grow(oldSpace[:0], overlap)[:overlap]
	if overlap > 0 {
		read := newCall(syscall.SYS_PREAD64, c.A[0], 0, uintptr(overlap), uintptr(request.Offset))
		if n, _ := rt.Real(read.with(1, unsafe.Pointer(&oldSpace[0]))); int(n) != overlap {
			return 0, syscall.EIO
		}
	}
	n, errno := rt.Real(c)
	if errno == 0 {
		request.Length = int64(n)
		requestSpace = append(append(append(requestSpace[:0], wire.Bytes(&request)...), data[:n]...), oldSpace...)
		send(wire.Header{Kind: wire.FileCall}, requestSpace)
	}
	return n, errno
}

func finishFileCall(record wire.Record) {
	call := pendingFileCalls[record.ID]
	delete(pendingFileCalls, record.ID)
	call.result = record.Number
	rt.Wake(&call.caller)
}
