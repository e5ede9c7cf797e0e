package vdso

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent/clock"
)

const (
	// scanPause is about how long a new program has the true time.
	scanPause = 10 * time.Millisecond
	// patience is how long a process may resist before that is an error.
	patience = 5 * time.Second
)

// A setter keeps some processes on one clock.
type setter struct {
	layout    *layout
	processes func() []int
	formula   clock.Formula
	// patches is nil until the clock has been set.
	patches []patch
}

// Main answers each clock.Request on standard input, as a line of JSON, until that ends.
// It sets the clock of every other process that it can see, so it must run in a container.
func Main() int {
	others := func() []int {
		return slices.DeleteFunc(numbersIn("/proc"), func(pid int) bool { return pid == os.Getpid() })
	}
	l, err := ownLayout()
	if err == nil {
		err = (&setter{layout: l, processes: others}).serve(json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}

func (s *setter) serve(input *json.Decoder, output *json.Encoder) error {
	requests := make(chan clock.Request)
	go func() {
		defer close(requests)
		for {
			var request clock.Request
			if input.Decode(&request) != nil {
				return
			}
			requests <- request
		}
	}()
	for {
		var scan <-chan time.Time
		if s.formula != (clock.Formula{}) {
			scan = time.After(scanPause)
		}
		select {
		case <-scan:
			_, _ = s.scan() // a process that resists is tried again, and the next request reports it
		case request, open := <-requests:
			if !open {
				return nil
			}
			reading, err := s.answer(request)
			reply := clock.Reply{Reading: reading}
			if err != nil {
				reply.Error = err.Error()
			}
			if err := output.Encode(reply); err != nil {
				return err
			}
		}
	}
}

func (s *setter) answer(request clock.Request) (reading clock.Reading, err error) {
	if request.Set != nil {
		s.formula, s.patches = *request.Set, s.layout.patchesFor(*request.Set, time.Now())
	}
	images, err := s.scan()
	for began := time.Now(); err != nil && time.Since(began) < patience; images, err = s.scan() {
		time.Sleep(time.Millisecond)
	}
	reading.Processes = len(images)
	if err == nil && request.Sample && len(images) > 0 {
		reading.Offsets, reading.Drift, err = s.layout.sample(images[0], s.formula)
	}
	return reading, err
}

// scan patches the processes that need it, and returns each one's vDSO as read back.
func (s *setter) scan() (images [][]byte, err error) {
	for _, pid := range s.processes() {
		image, failure := s.bringInLine(process(pid))
		if failure == nil {
			images = append(images, image)
		} else if !errors.Is(failure, errGone) && err == nil {
			err = fmt.Errorf("cannot set the clock of process %d: %w", pid, failure)
		}
	}
	return images, err
}

func (s *setter) bringInLine(p process) ([]byte, error) {
	image, err := p.image(s.layout)
	if err != nil || hasAll(image, s.patches) {
		return image, err
	}
	if err := p.patch(s.layout, s.patches); err != nil {
		return nil, err
	}
	if image, err = p.image(s.layout); err == nil && !hasAll(image, s.patches) {
		err = errors.New("the change did not stay")
	}
	return image, err
}
