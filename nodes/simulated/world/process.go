//go:build linux

package world

import (
	"cmp"
	"debug/buildinfo"
	"errors"
	"fmt"
	"os"
	"path"
	"runtime/debug"
	"slices"
	"syscall"
	"time"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// A Program says what to start.
type Program struct {
	// Binary is a real path, of one that package overlay has built.
	Binary string
	// Args begins with the program's own name. Env is all of its environment.
	Args, Env []string
	// Dir is its working folder, which is made if need be.
	Dir string
	// OpenStdin keeps its standard input open.
	OpenStdin bool
	Stalls    Stalls
	// OnLine and OnExit, if set, are called in order on a goroutine that is theirs, and may block.
	OnLine func(Line)
	OnExit func(Exit)
}

// An Exit says how a process has ended.
type Exit struct {
	Status int
	// Killed says that Kill ended it.
	Killed bool
	// Refusal names what it did that cannot be simulated. Its last lines show where.
	Refusal string
}

// A Process is one life of a program. Once it has ended, its methods do nothing.
type Process struct {
	host    *Host
	program Program
	life    int
	pid     int
	// input and output are the world's ends of its pipes.
	input, output int
	// pending holds the records for its next step, and unread the start of one that it is sending.
	pending, unread []byte

	// wake is when it next has work, and clock how far it has come.
	wake, clock int64
	paused      bool
	// heldSignals wait for the end of a pause.
	heldSignals []syscall.Signal

	lines     [wire.RuntimeOutput + 1][]byte
	callbacks worker
	disk      *diskUser

	ended bool
	exit  Exit
	done  chan struct{}
}

// Start starts a program on the files that the host has, and plugs the host in.
func (h *Host) Start(program Program) (*Process, error) {
	w := h.world
	if h.process != nil || w.closed {
		return nil, fmt.Errorf("%s runs already, or its world has ended", h.spec.Name)
	}
	folder := path.Clean("/" + program.Dir)
	if err := errors.Join(checkBinary(program.Binary), os.MkdirAll(h.Path(folder), 0o755), h.linkExecutable(program)); err != nil {
		return nil, err
	}
	p := &Process{host: h, program: program, life: h.lives + 1, callbacks: worker{world: w}, done: make(chan struct{})}
	p.disk = newDiskUser(p)
	if err := p.spawn(); err != nil {
		return nil, fmt.Errorf("start %s: %w", program.Binary, err)
	}
	if h.disk != nil && h.lives > 0 {
		h.disk.NoteStart()
	}
	h.process, h.lives = p, p.life
	h.plugIn()
	w.record.note(now(), h, "starts")
	p.boot(folder, cmp.Or(w.options.Patience, defaultPatience))
	p.SetStalls(program.Stalls)
	if !program.OpenStdin {
		p.CloseStdin()
	}
	return p, nil
}

// checkBinary refuses an ordinary program, which would run on the real files.
func checkBinary(binary string) error {
	info, err := buildinfo.ReadFile(binary)
	if err != nil {
		return err
	}
	if !slices.Contains(info.Settings, debug.BuildSetting{Key: "-gcflags", Value: wire.BuildMark}) {
		return fmt.Errorf("%s was not built for the simulator", binary)
	}
	return nil
}

// linkExecutable serves os.Executable.
func (h *Host) linkExecutable(program Program) error {
	if len(program.Args) == 0 {
		return errors.New("a program's arguments must begin with its name")
	}
	link := h.Path("/proc/self/exe")
	return errors.Join(os.MkdirAll(path.Dir(link), 0o755), os.RemoveAll(link), os.Symlink(h.Path(program.Args[0]), link))
}

func (p *Process) spawn() error {
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer null.Close()
	var down, up [2]int
	if err := syscall.Pipe2(down[:], syscall.O_CLOEXEC); err != nil {
		return err
	}
	defer closeAll(down[0])
	if err := syscall.Pipe2(up[:], syscall.O_CLOEXEC); err != nil {
		closeAll(down[1])
		return err
	}
	defer closeAll(up[1])
	p.input, p.output = down[1], up[0]
	env := append([]string{wire.Node + "=1", "GOGC=" + p.host.world.options.GOGC}, p.program.Env...) // the first of two alike counts
	p.pid, err = syscall.ForkExec(p.program.Binary, p.program.Args, &syscall.ProcAttr{
		Env:   env,
		Files: []uintptr{null.Fd(), null.Fd(), null.Fd(), wire.InputDescriptor: uintptr(down[0]), wire.OutputDescriptor: uintptr(up[1])},
		Sys:   &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true},
	})
	if err != nil {
		closeAll(p.input, p.output)
	}
	return err
}

func closeAll(pipes ...int) {
	for _, pipe := range pipes {
		_ = syscall.Close(pipe) // a pipe has nothing to report
	}
}

// boot tells the process's kernel where it is, before any packet that has waited for it.
func (p *Process) boot(folder string, patience time.Duration) {
	h, w := p.host, p.host.world
	settings := wire.Settings{
		Seed: w.random.Uint64(), Start: w.origin.UnixNano(), Latency: w.latency, Patience: int64(patience),
		Address: h.spec.Address.As4(), Debuggable: w.options.OnStop != nil,
	}
	p.pending = wire.Append(p.pending, wire.Header{Kind: wire.Boot}, append(wire.Bytes(&settings), wire.Pair(h.spec.Name, folder)...))
	for _, m := range h.mounts {
		p.pending = wire.Append(p.pending, wire.Header{Kind: wire.Mount, Number: int64(m.kind)}, wire.Pair(m.seen, m.real))
	}
	p.pending = wire.Append(p.pending, wire.Header{Kind: wire.SetClock}, wire.Bytes(&h.clock))
	p.wake, p.clock = now(), now()
	w.interrupt(now() + w.latency)
}

// tell sends the process a record from one of the driver's goroutines.
func (p *Process) tell(header wire.Header, data []byte) {
	if p.ended {
		return
	}
	header.At = now()
	p.pending = wire.Append(p.pending, header, data)
	p.rouse()
}

// rouse gives the process a turn now.
func (p *Process) rouse() {
	w := p.host.world
	p.wake = min(p.wake, now())
	w.interrupt(now() + w.latency)
}

// Pid returns the real number of the process, for a debugger.
func (p *Process) Pid() int { return p.pid }

// Done is closed after OnExit has returned.
func (p *Process) Done() <-chan struct{} { return p.done }

// Exit says how the process has ended, once it has.
func (p *Process) Exit() Exit { return p.exit }

// Write adds to the process's standard input.
func (p *Process) Write(data []byte) (int, error) {
	if p.ended {
		return 0, syscall.EPIPE
	}
	if len(data) > 0 {
		p.tell(wire.Header{Kind: wire.Input}, data)
	}
	return len(data), nil
}

// CloseStdin ends the process's standard input.
func (p *Process) CloseStdin() { p.tell(wire.Header{Kind: wire.Input}, nil) }

// Signal sends a signal such as SIGTERM.
func (p *Process) Signal(signal syscall.Signal) {
	switch {
	case signal == syscall.SIGKILL:
		p.Kill()
	case signal == syscall.SIGSTOP || signal == syscall.SIGCONT:
		p.SetPaused(signal == syscall.SIGSTOP)
	case p.paused:
		p.heldSignals = append(p.heldSignals, signal)
	default:
		p.tell(wire.Header{Kind: wire.Signal, Number: int64(signal)}, nil)
	}
}

// Paused reports whether the process is frozen.
func (p *Process) Paused() bool { return p.paused }

// SetPaused freezes or thaws the process. Its kernel goes on taking connections and data.
func (p *Process) SetPaused(paused bool) {
	if p.ended || p.paused == paused {
		return
	}
	p.paused = paused
	if paused {
		p.host.world.record.note(now(), p.host, "is paused")
		return
	}
	p.host.world.record.note(now(), p.host, "goes on")
	p.rouse()
	for _, signal := range p.heldSignals {
		p.Signal(signal)
	}
	p.heldSignals = nil
}

// Kill ends the process as SIGKILL does, and returns once its files are closed.
func (p *Process) Kill() {
	if !p.ended {
		p.exit.Killed, p.clock = true, max(p.clock, now())
		_ = syscall.Kill(p.pid, syscall.SIGKILL) // it is our child, and not yet reaped
		p.end()
	}
	<-p.disk.released
}

// end reaps the process, whose real end has come or is sure to.
func (p *Process) end() {
	var status syscall.WaitStatus
	for err := error(syscall.EINTR); errors.Is(err, syscall.EINTR); {
		_, err = syscall.Wait4(p.pid, &status, 0, nil)
	}
	closeAll(p.input, p.output)
	switch {
	case p.exit.Killed:
		p.exit.Status = nodes.KilledStatus
	case status.Signaled():
		p.exit.Status = 128 + int(status.Signal())
		p.exit.Refusal = fmt.Sprintf("an end by the real signal %q, which came from outside the run", status.Signal())
	default:
		p.exit.Status = status.ExitStatus()
	}
	h := p.host
	p.ended, p.paused, h.process = true, false, nil
	h.world.record.note(p.clock, h, "ends with the status", int64(p.exit.Status))
	h.hangUp(p.clock)
	p.disk.end(p.clock)
	p.flushLines()
	p.callbacks.doAt(p.clock, func() {
		if <-p.disk.released; p.program.OnExit != nil {
			p.program.OnExit(p.exit)
		}
		close(p.done)
	})
}
