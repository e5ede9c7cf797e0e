package stream

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// These are from linux/netfilter/nfnetlink_queue.h and linux/netfilter.h.
const (
	packetMessage  = unix.NFNL_SUBSYS_QUEUE << 8
	verdictMessage = packetMessage | 1
	configMessage  = packetMessage | 2

	packetHeader, verdictHeader, packetPayload = 1, 2, 10

	configCommand, configCopy, configLength, configMask, configFlags = 1, 2, 3, 4, 5

	bindCommand, copyPacket, keepUnsplit = 1, 2, 4
)

type verdict uint32

const (
	drop verdict = iota
	accept
)

const (
	// maxWaiting bounds the packets that one strike holds.
	maxWaiting = 50_000
	// familyHeader begins each message: a family, a version and the queue's number.
	familyHeader = 4
	bufferSize   = 8 << 20
)

// A queue is one of the kernel's netfilter queues. Closing it drops what still waits there.
type queue struct {
	*netlink.Conn
	number uint16
}

func openQueue(number uint16) (*queue, error) {
	conn, err := netlink.Dial(unix.NETLINK_NETFILTER, nil)
	if err != nil {
		return nil, err
	}
	q, word := &queue{conn, number}, func(x uint32) []byte { return binary.BigEndian.AppendUint32(nil, x) }
	config := q.message(configMessage,
		netlink.Attribute{Type: configCommand, Data: []byte{bindCommand, 0, 0, unix.AF_INET}},
		netlink.Attribute{Type: configCopy, Data: append(word(headerBytes), copyPacket)},
		netlink.Attribute{Type: configLength, Data: word(maxWaiting)},
		netlink.Attribute{Type: configMask, Data: word(keepUnsplit)},
		netlink.Attribute{Type: configFlags, Data: word(keepUnsplit)})
	config.Header.Flags |= netlink.Acknowledge
	_, err = conn.Execute(config)
	if err = errors.Join(err, conn.SetReadBuffer(bufferSize), conn.SetOption(netlink.NoENOBUFS, true)); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return q, nil
}

func (q *queue) message(kind netlink.HeaderType, attributes ...netlink.Attribute) netlink.Message {
	encoded, _ := netlink.MarshalAttributes(attributes) // it fails only for one that is too long
	header := binary.BigEndian.AppendUint16([]byte{unix.AF_UNSPEC, unix.NFNETLINK_V0}, q.number)
	return netlink.Message{Header: netlink.Header{Type: kind, Flags: netlink.Request}, Data: append(header, encoded...)}
}

// next waits for packets. It also returns the kernel's refusal of an earlier verdict.
func (q *queue) next() (packets []packet, _ error) {
	messages, err := q.Receive()
	if err != nil {
		return nil, err
	}
	for _, message := range messages {
		if message.Header.Type != packetMessage {
			continue
		}
		attributes, err := netlink.UnmarshalAttributes(message.Data[familyHeader:])
		if err != nil {
			return nil, err
		}
		var p packet
		var payload []byte
		for _, attribute := range attributes {
			switch attribute.Type {
			case packetHeader:
				p.id, p.inbound = binary.BigEndian.Uint32(attribute.Data), attribute.Data[6] == unix.NF_INET_LOCAL_IN
			case packetPayload:
				payload = attribute.Data
			}
		}
		p.parse(payload)
		packets = append(packets, p)
	}
	return packets, nil
}

func (q *queue) decide(id uint32, v verdict) error {
	header := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(v)), id)
	_, err := q.Send(q.message(verdictMessage, netlink.Attribute{Type: verdictHeader, Data: header}))
	return err
}

// count returns the kernel's own figures: the packets that wait, and those for which it has had no room.
func (q *queue) count() (waiting, overflowed int, _ error) {
	table, err := os.ReadFile("/proc/self/net/netfilter/nfnetlink_queue")
	if err != nil {
		return 0, 0, err
	}
	for line := range strings.Lines(string(table)) {
		var number, other, queueFull, socketFull int
		if _, err := fmt.Sscan(line, &number, &other, &waiting, &other, &other, &queueFull, &socketFull); err != nil {
			return 0, 0, err
		}
		if number == int(q.number) {
			return waiting, queueFull + socketFull, nil
		}
	}
	return 0, 0, errors.New("the kernel does not list the queue")
}
