package wire

import "unsafe"

// Never is later than any time.
const Never = int64(1) << 62

// The variables of the environment that tell a kernel its role.
const (
	DriverSeed  = "FAULTLINE_DRIVER_SEED"
	DriverStart = "FAULTLINE_DRIVER_START"
	Node        = "FAULTLINE_SIMULATED_NODE"
)

// A node reads and writes its records on these descriptors.
const (
	InputDescriptor  = 3
	OutputDescriptor = 4
)

// The world lives in the driver, and reaches that process's kernel by system calls that Linux does not have.
const (
	// TrapStep takes an *Exchange.
	TrapStep = 1000 + iota
	// TrapNow returns the time.
	TrapNow
	// TrapShorten ends the present step no later than its argument.
	TrapShorten
	// TrapSeed seeds the order of goroutines and the caller's random numbers, and moves the clock on to a whole second.
	TrapSeed
)

// An Exchange holds the records of one step of the driver. Out is valid until the next.
type Exchange struct{ In, Out []byte }

// A Kind says what a record means.
type Kind uint32

// These cross the network. ID names the end of the connection that receives them, and ID^1 the other.
const (
	Open Kind = iota
	Accept
	Data
	// Credit lets the receiver send Number more bytes.
	Credit
	// Finish says that the sender will write no more, and Close that it will not read either.
	Finish
	Close
	// Reset ends a connection, with the error Number if that is not 0.
	Reset
	Datagram

	// Step lets the program run from At until Number. StepFrozen lets only its kernel do so. The ID may be CalmDisk.
	Step
	StepFrozen
	// Boot holds Settings, and then the host's name and the working folder.
	Boot
	// Mount holds a path in the node and the real one. Number is a MountKind.
	Mount
	// Input is for standard input, which ends if it is empty.
	Input
	// Signal sends the signal Number.
	Signal
	// SetClock holds a Clock.
	SetClock
	// SetStalls holds Stalls, and then its two lists.
	SetStalls
	// StallNext makes ID goroutines stall for Number, at points that come soon.
	StallNext
	// FileDone answers the FileCall ID with Number, which is an error's number if it is negative.
	FileDone

	// Idle ends a step. Number is when there is more to do, and ID a hash of the order in which goroutines ran.
	Idle
	// Output was written to the Stream Number.
	Output
	// Stalled tells of a Stall, and then of where it was.
	Stalled
	// FileCall holds a FileRequest, and then its data or paths. One with the ID 0 gets no answer.
	FileCall
	// Refused names what the program did that cannot be simulated.
	Refused
	// Exit gives the time at which the program ends.
	Exit
)

// CalmDisk marks a step in which the node need not wait for its disk, until it first asks it for something.
const CalmDisk = 1

// IsPacket reports whether records of the kind cross the network.
func (k Kind) IsPacket() bool { return k <= Datagram }

// An Endpoint is an IPv4 address and a port.
type Endpoint struct {
	IP   [4]byte
	Port uint16
}

// A Header is all of a record but its data.
type Header struct {
	// At is when a kernel sent the record, or when one is to receive it.
	At       int64
	ID       uint64
	Number   int64
	From, To Endpoint
	Kind     Kind
	Length   int64
}

// A Record is one message.
type Record struct {
	Header
	Data []byte
}

// Reply returns a packet that goes back to a packet's sender.
func (h Header) Reply(kind Kind) Record {
	return Record{Header: Header{At: h.At, Kind: kind, ID: h.ID ^ 1, From: h.To, To: h.From}}
}

// Append adds a record to a stream.
func Append(stream []byte, header Header, data []byte) []byte {
	header.Length = int64(len(data))
	return append(append(stream, Bytes(&header)...), data...)
}

// Next takes the first record from a stream, if all of it is there. The record shares the stream's memory.
func Next(stream []byte) (record Record, rest []byte, whole bool) {
	if len(stream) < int(unsafe.Sizeof(record.Header)) {
		return record, stream, false
	}
	if record.Header, rest = Decode[Header](stream); int64(len(rest)) < record.Length {
		return record, stream, false
	}
	record.Data = rest[:record.Length:record.Length]
	return record, rest[record.Length:], true
}

// Bytes returns the memory of a value, which must hold no pointer.
func Bytes[T any](value *T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(value)), unsafe.Sizeof(*value))
}

// Decode takes from the start of some data a value that Bytes has given.
func Decode[T any](data []byte) (value T, rest []byte) {
	rest = data[copy(Bytes(&value), data):]
	return value, rest
}

// Pair joins two texts, of which the first holds no zero byte.
func Pair(first, second string) []byte { return []byte(first + "\x00" + second) }

// Unpair undoes Pair.
func Unpair(data []byte) (first, second string) {
	for i, b := range data {
		if b == 0 {
			return string(data[:i]), string(data[i+1:])
		}
	}
	return string(data), ""
}
