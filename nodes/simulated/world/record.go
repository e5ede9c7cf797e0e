//go:build linux

package world

import (
	"bytes"
	"cmp"
	"fmt"
	"hash/crc32"
	"io"
	"net/netip"

	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// A record sums up the events of a world, and may also write them out. Writing changes nothing in the run.
type record struct {
	hash  uint64
	trace io.Writer
	began int64
	err   error
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(data []byte) int64 { return int64(crc32.Checksum(data, castagnoli)) }

func (r *record) add(at int64, h *Host, numbers ...int64) {
	mix := func(number int64) {
		r.hash = (r.hash ^ uint64(number)) * 0x9e3779b97f4a7c15
		r.hash ^= r.hash >> 29
	}
	address := h.spec.Address.As4()
	mix(at)
	mix(int64(address[2])<<8 | int64(address[3]))
	for _, number := range numbers {
		mix(number)
	}
}

func (r *record) write(at int64, h *Host, format string, args ...any) {
	_, err := fmt.Fprintf(r.trace, "%.9f %s %s\n", float64(at-r.began)/1e9, h.spec.Name, fmt.Sprintf(format, args...))
	r.err = cmp.Or(r.err, err)
}

// note is for the events that are rare.
func (r *record) note(at int64, h *Host, what string, numbers ...int64) {
	for _, number := range numbers {
		what += fmt.Sprint(" ", number)
	}
	if r.add(at, h, checksum([]byte(what))); r.trace != nil {
		r.write(at, h, "%s", what)
	}
}

var packetNames = [...]string{
	wire.Open: "open", wire.Accept: "accept", wire.Data: "data", wire.Credit: "credit",
	wire.Finish: "finish", wire.Close: "close", wire.Reset: "reset", wire.Datagram: "datagram",
}

func addrPort(e wire.Endpoint) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4(e.IP), e.Port)
}

func (r *record) notePacket(packet wire.Record, from *Host) {
	sum := checksum(packet.Data)
	if r.add(packet.At, from, int64(packet.Kind), int64(packet.To.IP[3]), int64(packet.To.Port), int64(packet.From.Port), sum); r.trace != nil {
		r.write(packet.At, from, "sends %s from port %d to %v: %d bytes, sum %08x, %.80q",
			packetNames[packet.Kind], packet.From.Port, addrPort(packet.To), len(packet.Data), sum, packet.Data)
	}
}

// noteArrival comes before a packet gets the time of its arrival. It is only for the trace, since the hash has the packet.
func (w *World) noteArrival(to *Host, packet wire.Record, at int64) {
	if w.record.trace == nil || packet.Kind != wire.Data && packet.Kind != wire.Datagram {
		return
	}
	if from := w.hostAt(packet.From.IP); from != nil {
		w.record.write(packet.At, from, "reaches %s after %d: %d bytes, %.200q", to.spec.Name, at-packet.At, len(packet.Data), packet.Data)
	}
}

func (r *record) noteOrder(idle wire.Header, h *Host) {
	if r.add(idle.At, h, int64(idle.ID)); r.trace != nil {
		r.write(idle.At, h, "has run its goroutines in the order %016x", idle.ID)
	}
}

var fileOperationNames = [...]string{
	wire.OpenFile: "open", wire.MakeFolder: "mkdir", wire.RemoveFile: "unlink", wire.RemoveFolder: "rmdir", wire.Rename: "rename",
	wire.Link: "link", wire.Symlink: "symlink", wire.SyncFolder: "fsync of a folder", wire.SyncAll: "sync",
	wire.Write: "write", wire.Truncate: "truncate", wire.Allocate: "fallocate", wire.Sync: "fsync",
	wire.NoteWrite: "write", wire.NoteRead: "read", wire.Release: "close",
}

func (r *record) noteFileCall(at int64, h *Host, request wire.FileRequest, data []byte) {
	if request.Operation == wire.NoteWrite {
		data = data[:request.Length]
	} else if request.Operation != wire.Write {
		data = bytes.ReplaceAll(data, []byte(h.disk.Root()), nil)
	}
	sum := checksum(data)
	if r.add(at, h, int64(request.Operation), int64(request.Handle), request.Offset, request.Length, sum); r.trace != nil {
		r.write(at, h, "calls %s on file %d at %d: %d bytes, sum %08x, %.80q",
			fileOperationNames[request.Operation], request.Handle, request.Offset, max(request.Length, int64(len(data))), sum, data)
	}
}

func (r *record) noteOutput(output wire.Record, h *Host) {
	text := withoutAddresses(output.Data)
	if r.add(output.At, h, checksum(text)); r.trace != nil {
		r.write(output.At, h, "prints %q", text)
	}
}

// withoutAddresses blanks what looks like an address in memory, which depends on the collector.
func withoutAddresses(text []byte) []byte {
	const prefix, leastDigits = "0x", 9
	if !bytes.Contains(text, []byte(prefix)) {
		return text
	}
	parts := bytes.Split(text, []byte(prefix))
	for i, part := range parts {
		if rest := bytes.TrimLeft(part, "0123456789abcdef"); i > 0 && len(part)-len(rest) >= leastDigits {
			parts[i] = rest
		}
	}
	return bytes.Join(parts, []byte(prefix))
}
