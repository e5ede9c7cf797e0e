package vdso

import (
	"bytes"
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent/clock"
)

// A layout is the vDSO as the kernel gives it to every 64-bit process.
type layout struct {
	pristine []byte
	// entries holds the offset of each function that the stub stands in for.
	entries map[string]int
	// stub is the offset of the stub, beyond all that a program uses.
	stub int
}

// ownLayout reads this process's vDSO, which is never changed.
func ownLayout() (*layout, error) {
	content, err := readOwnVDSO()
	if err != nil {
		return nil, err
	}
	file, err := elf.NewFile(bytes.NewReader(content))
	if err != nil {
		return nil, fmt.Errorf("cannot read the vDSO: %w", err)
	}
	symbols, err := file.DynamicSymbols()
	if err != nil {
		return nil, fmt.Errorf("cannot read the vDSO's symbols: %w", err)
	}
	const alignment = 16
	l := &layout{pristine: content, entries: map[string]int{}, stub: (len(content) - stubSize) / alignment * alignment}
	for _, symbol := range symbols {
		if _, wanted := stubEntries[symbol.Name]; wanted && symbol.Size >= jumpSize {
			l.entries[symbol.Name] = int(symbol.Value)
		}
	}
	if len(l.entries) < len(stubEntries) {
		return nil, errors.New("this kernel's vDSO lacks a clock function")
	}
	for _, segment := range file.Progs {
		if segment.Off != segment.Vaddr || int(segment.Off+segment.Memsz) > l.stub {
			return nil, errors.New("this kernel's vDSO has no room for more code")
		}
	}
	return l, nil
}

func readOwnVDSO() ([]byte, error) {
	mappings, err := os.ReadFile("/proc/self/maps")
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(string(mappings)) {
		var start, end int64
		if _, err := fmt.Sscanf(line, "%x-%x", &start, &end); err != nil || !strings.HasSuffix(line, " [vdso]\n") {
			continue
		}
		memory, err := os.Open("/proc/self/mem")
		if err != nil {
			return nil, err
		}
		defer memory.Close()
		content := make([]byte, end-start)
		_, err = memory.ReadAt(content, start)
		return content, err
	}
	return nil, errors.New("this kernel gives processes no vDSO")
}

// A patch is bytes that belong at an offset in the vDSO.
type patch struct {
	offset int
	bytes  []byte
}

// patchesFor returns what gives a process the clock of a formula, in the order in which to write it.
// For the true time they put the functions back. The stub stays, since a thread may be in it.
func (l *layout) patchesFor(f clock.Formula, origin time.Time) (patches []patch) {
	isTrue := f == clock.Formula{}
	if !isTrue {
		patches = append(patches, patch{l.stub, stubFor(f, origin)})
	}
	for name, entry := range l.entries {
		if isTrue {
			patches = append(patches, patch{entry, l.pristine[entry : entry+jumpSize]})
		} else {
			patches = append(patches, patch{entry, jump(entry, l.stub+stubEntries[name])})
		}
	}
	return patches
}

func hasAll(image []byte, patches []patch) bool {
	return !slices.ContainsFunc(patches, func(p patch) bool { return !bytes.HasPrefix(image[p.offset:], p.bytes) })
}

// describes reports whether an image is this vDSO, with or without patches.
func (l *layout) describes(image []byte) bool {
	image = slices.Clone(image)
	for _, entry := range l.entries {
		copy(image[entry:entry+jumpSize], l.pristine[entry:])
	}
	return bytes.Equal(image[:l.stub], l.pristine[:l.stub])
}

// isBusy reports whether a thread that has stopped at an offset would be upset by a patch.
func (l *layout) isBusy(offset int64) bool {
	for _, entry := range l.entries {
		if offset > int64(entry) && offset < int64(entry+jumpSize) {
			return true
		}
	}
	return offset >= int64(l.stub+readingBegins) && offset < int64(l.stub+readingEnds)
}
