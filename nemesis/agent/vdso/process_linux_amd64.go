package vdso

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/faultline-harness/faultline/nemesis/internal/tracer"
)

// errGone says that a process has ended, or has begun another program, while it was looked at.
var errGone = errors.New("the process has ended")

// errBusy says that a thread was in the way of a patch.
var errBusy = errors.New("a thread would not leave the clock functions")

func orGone(err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ESRCH) || errors.Is(err, io.EOF) {
		return errGone
	}
	return err
}

// numbersIn lists the entries of a folder in /proc that are processes or threads.
func numbersIn(folder string) (numbers []int) {
	entries, _ := os.ReadDir(folder) // one that is gone has none
	for _, entry := range entries {
		if number, err := strconv.Atoi(entry.Name()); err == nil {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers
}

type process int

func (p process) threads() []int { return numbersIn(fmt.Sprintf("/proc/%d/task", p)) }

func (p process) folderOf(thread int) string { return fmt.Sprintf("/proc/%d/task/%d", p, thread) }

// vectorOf returns what the kernel told a thread's program at its start, as pairs of numbers.
func (p process) vectorOf(thread int) ([]byte, error) {
	vector, err := os.ReadFile(filepath.Join(p.folderOf(thread), "auxv"))
	if err == nil && len(vector) <= pairSize {
		return nil, errGone
	}
	return vector, orGone(err)
}

const pairSize = 16

// A mapping is a process's vDSO.
type mapping struct {
	memory  *os.File
	address int64
}

// open goes through any thread that still lives, since the first may have ended.
func (p process) open() (mapping, error) {
	for _, thread := range p.threads() {
		vector, err := p.vectorOf(thread)
		if errors.Is(err, errGone) {
			continue
		}
		if err != nil {
			return mapping{}, err
		}
		const vdsoHeader = 33 // AT_SYSINFO_EHDR
		for pair := range slices.Chunk(vector, pairSize) {
			if len(pair) == pairSize && binary.LittleEndian.Uint64(pair) == vdsoHeader {
				memory, err := os.OpenFile(filepath.Join(p.folderOf(thread), "mem"), os.O_RDWR, 0)
				return mapping{memory, int64(binary.LittleEndian.Uint64(pair[8:]))}, orGone(err)
			}
		}
		return mapping{}, errors.New("it is not a 64-bit program")
	}
	return mapping{}, errGone
}

func (m mapping) read(l *layout) ([]byte, error) {
	image := make([]byte, len(l.pristine))
	if _, err := m.memory.ReadAt(image, m.address); err != nil {
		return nil, orGone(err)
	}
	if !l.describes(image) {
		return nil, errors.New("its vDSO is not the kernel's")
	}
	return image, nil
}

// image returns the process's vDSO as it is now.
func (p process) image(l *layout) ([]byte, error) {
	m, err := p.open()
	if err != nil {
		return nil, err
	}
	defer m.memory.Close()
	return m.read(l)
}

// patch stops the process, writes to its vDSO, and lets it go on.
func (p process) patch(l *layout, patches []patch) error {
	return tracer.Run(func() error { return p.patchAsTracer(l, patches) })
}

func (p process) patchAsTracer(l *layout, patches []patch) error {
	stoppedAt := map[int]int64{}
	for more := true; more; { // a thread may start another before it stops
		more = false
		for _, thread := range p.threads() {
			if _, stopped := stoppedAt[thread]; stopped {
				continue
			}
			address, err := p.stop(thread)
			if err != nil && !errors.Is(err, errGone) {
				return err
			}
			stoppedAt[thread], more = address, true
		}
	}
	m, err := p.open()
	if err != nil {
		return err
	}
	defer m.memory.Close()
	if _, err := m.read(l); err != nil {
		return err
	}
	for _, address := range stoppedAt {
		if l.isBusy(address - m.address) {
			return errBusy
		}
	}
	for _, patch := range patches {
		if _, err := m.memory.WriteAt(patch.bytes, m.address+int64(patch.offset)); err != nil {
			return orGone(err)
		}
	}
	return nil
}

const stopPatience = 5 * time.Second

// stop keeps a thread from running its own code, and returns the address at which it will go on.
func (p process) stop(thread int) (int64, error) {
	if err := tracer.Stop(thread); err != nil {
		// One that has ended, and has not been reaped, refuses to be traced.
		if _, vectorErr := p.vectorOf(thread); errors.Is(vectorErr, errGone) {
			return 0, errGone
		}
		return 0, fmt.Errorf("cannot trace it: %w", err)
	}
	for began := time.Now(); time.Since(began) < stopPatience; time.Sleep(100 * time.Microsecond) {
		text, err := os.ReadFile(filepath.Join(p.folderOf(thread), "syscall"))
		if err != nil {
			return 0, orGone(err)
		}
		if words := strings.Fields(string(text)); len(words) > 1 { // the only word would be "running"
			address, err := strconv.ParseUint(words[len(words)-1], 0, 64)
			return int64(address), err
		}
	}
	return 0, errBusy
}
