package simulated

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/self"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent/clock"
	"github.com/faultline-harness/faultline/nodes/agent/ports"
	"github.com/faultline-harness/faultline/nodes/antithesis"
	"github.com/faultline-harness/faultline/nodes/internal/life"
	"github.com/faultline-harness/faultline/nodes/simulated/wire"
	"github.com/faultline-harness/faultline/nodes/simulated/world"
	"github.com/faultline-harness/faultline/nodes/stray"
)

// A node is one host, and the lives of its program. One goroutine of the driver runs at a time, and gives way only
// where it blocks. So the mutex is needed only by those who may block in the midst of a change.
type node struct {
	nodes.Node
	cluster *cluster
	spec    nodes.Spec
	// host has its files, and front its address. They differ only for a node with a bridge.
	host, front *world.Host
	hostName    string
	// line is the clients' way to it, and ownLine the run's.
	line, ownLine ports.Line

	mutex sync.Mutex
	life  nodes.Life
	// process is how it was last started, and running is nil while it is down.
	process nodes.Process
	running *running
	// status is that of its last end.
	status int
	// These mean what they mean in a nodes.State. Away says that it has been dismissed, and killed that it was ever killed.
	paused, returning, excused, away, killed bool

	assertions antithesis.File
	clock      clock.Setting
	stalls     stalls
	// diskFrozen is set from FreezeDisk until CutPower.
	diskFrozen     bool
	outsideAtStart stray.Listing
}

// running is one life of a node.
type running struct {
	// program is the node's own process. Bridge may be nil.
	program, bridge *world.Process
	output          nodes.Output
	printed         life.Printed
	began, ended    time.Time
}

func (r *running) processes() []*world.Process {
	return slices.DeleteFunc([]*world.Process{r.program, r.bridge}, func(p *world.Process) bool { return p == nil })
}

// lock also takes note of a death, so that its holder sees the node as it is.
func (n *node) lock() (unlock func()) {
	n.mutex.Lock()
	if r := n.running; r != nil && !r.ended.IsZero() {
		n.end()
	}
	return n.mutex.Unlock
}

func (n *node) startFirst() (nodes.Process, error) {
	defer n.lock()()
	n.life.First = true
	if err := n.writeFiles(); err != nil {
		return nodes.Process{}, err
	}
	err := n.start()
	return n.process, err
}

func (n *node) binary() string {
	if n.life.Upgraded {
		return n.spec.Upgrade.Pack.Binary
	}
	return n.spec.Pack.Binary
}

func (n *node) render() (nodes.Process, error) {
	process, err := n.spec.Render(n.Node, n.cluster.Nodes(), n.life)
	if err != nil {
		return process, err
	}
	for _, command := range append([][]string{process.Wrapper, process.Ready.Command, process.Healthy.Command}, process.Prepare...) {
		if len(command) > 0 {
			return process, refuse("the command " + plaintext.Command(command...))
		}
	}
	return process, nil
}

// start does nothing to a node that runs. The node must be locked.
func (n *node) start() (err error) {
	if n.running != nil {
		return nil
	}
	if n.returning = n.away; n.away {
		return nil
	}
	if n.process, err = n.render(); err != nil {
		return err
	}
	if err := n.takeAssertions(n.assertions.Finish); err != nil {
		return err
	}
	r := &running{output: n.cluster.record.OpenNode(n.Name), printed: life.AwaitTexts(n.process), began: time.Now()}
	if err := n.launch(r); err != nil {
		return errors.Join(fmt.Errorf("%s cannot start: %w", n.Name, err), r.output.Close())
	}
	n.running, n.excused = r, false
	n.keepStalls()
	return nil
}

// launch starts the processes of a life. A bridge and its program each read what the other prints.
func (n *node) launch(r *running) (err error) {
	stdout, stderr := r.output.Streams()
	streams := map[wire.Stream]io.Writer{
		wire.Stdout: io.MultiWriter(stdout, r.printed.Search()), wire.Stderr: io.MultiWriter(stderr, r.printed.Search()),
	}
	printTo := func(reader **world.Process) func(world.Line) {
		return func(line world.Line) {
			text := append([]byte(line.Text), '\n')
			if line.Stream == wire.Stdout && *reader != nil {
				_, _ = (*reader).Write(text) // it fails only once the life is over
			} else {
				_, _ = streams[line.Stream].Write(text) // a log never fails
			}
		}
	}
	ended := func(world.Exit) {
		if r.ended.IsZero() {
			r.ended = time.Now()
		}
	}
	bridged := n.front != n.host
	env := append([]string{"HOSTNAME=" + n.Name, "HOME=/root"}, antithesis.WithOutput(n.process.Env, antithesis.NodeFile)...)
	r.program, err = n.host.Start(world.Program{
		Binary: n.binary(), Args: append([]string{"/" + filepath.Base(n.binary())}, n.process.Command...), Env: env,
		Dir: n.process.Workdir, OpenStdin: bridged || n.spec.OpenStdin, OnLine: printTo(&r.bridge), OnExit: ended,
	})
	if err != nil || !bridged {
		return err
	}
	r.bridge, err = n.front.Start(world.Program{
		Binary: n.cluster.backend.Bridge, Args: append([]string{"/bridge"}, n.process.Bridge...), Env: []string{self.BridgeEnv},
		OpenStdin: true, OnLine: printTo(&r.program), OnExit: ended,
	})
	if err != nil {
		r.program.Kill()
	}
	return err
}

// kill does nothing to a node that is down. The node must be locked.
func (n *node) kill() {
	if n.running != nil {
		defer n.line.Killing()()
		n.end()
	}
	n.killed = true
}

// end kills what is left of the present life, and records a death if some process had ended by itself.
func (n *node) end() {
	r := n.running
	outcome := world.Exit{Status: nodes.KilledStatus, Killed: true}
	for _, process := range r.processes() {
		process.Kill()
		if <-process.Done(); outcome.Killed {
			outcome = process.Exit()
		}
	}
	_ = r.output.Close() // it fails only at writing, which the log itself reports
	n.running, n.paused, n.status = nil, false, outcome.Status
	n.stalls.endLife()
	switch {
	case outcome.Killed:
	case outcome.Refusal != "":
		if n.cluster.refusal == nil {
			n.cluster.refusal = exit.Badf("%s came to %s, which cannot be simulated; its log ends:\n%s",
				n.Name, outcome.Refusal, nodes.LastLines(r.output.Tail(), refusalLines))
		}
	case n.away:
		n.returning = true
	default:
		death := life.Death(n.Name, n.spec, outcome.Status, r.output)
		n.returning = death.Restarts
		n.excused = n.excuseDeath()
		death.At, death.Lived, death.AfterKill, death.Excused = r.ended, r.ended.Sub(r.began), n.killed, n.excused
		n.cluster.record.AddDeath(death)
	}
}

// refusalLines has room for the stack of what was refused.
const refusalLines = 40

// freeze brings the processes to the state that a pause and the stalls call for.
func (n *node) freeze() {
	if n.running == nil {
		return
	}
	for _, process := range n.running.processes() {
		process.SetPaused(n.paused || n.stalls.freezing > 0)
	}
}

func (n *node) ask(ctx context.Context, probe nodes.Probe) error {
	switch r := n.running; {
	case n.away:
		return errors.New("it has not been added to the cluster again")
	case r == nil || !r.ended.IsZero():
		return errors.New("it is not running")
	default:
		return r.printed.Ask(ctx, probe, nodes.Target{Node: n.Node, Nodes: n.cluster.Nodes(), Dial: n.cluster.Dial})
	}
}

func (n *node) survey() error {
	defer n.lock()()
	if n.returning && !n.diskFrozen {
		return n.start()
	}
	return nil
}

func (n *node) takeAssertions(read func() (antithesis.Output, error)) error {
	output, err := read()
	if err != nil {
		return fmt.Errorf("cannot read the assertions of %s: %w", n.Name, err)
	}
	n.cluster.record.Assertions.Add(n.Name, output)
	return nil
}

func (n *node) close() error {
	defer n.lock()()
	n.stalls.set(n, nil)
	n.kill()
	return n.takeAssertions(n.assertions.Read)
}
