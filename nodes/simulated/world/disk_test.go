//go:build linux && amd64

package world_test

import (
	"testing"
	"time"

	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/nodes/simulated/world"
	"github.com/faultline-harness/faultline/plan"
)

func (n node) do(commands ...string) {
	n.t.Helper()
	for _, command := range commands {
		n.expect(command, "ok")
	}
}

// cutPower returns the host's next shell.
func (s scene) cutPower(h *world.Host) (node, agent.Loss) {
	h.Disk().Freeze()
	h.Unplug()
	h.Process().Kill()
	loss, err := h.Disk().Cut(1, false)
	must(s.T, err)
	return s.shell(h), loss
}

func TestSlowFilesAreAlikeWithAndWithoutAModelDisk(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		for _, h := range []*world.Host{s.n1, s.n3} {
			n := s.shell(h)
			n.do("mkdir a/b", "open a/b/z", "write one", "write two", "open a/b/y", "rename a/b/z a/x", "symlink /data/a/x link")
			n.expect("read link", "<onetwo>")
			n.expect("readlink link", "/data/a/x")
			n.expect("list a", "[b x]")
			n.expect("rename absent other", "no such file")
			n.do("remove a")
			n.expect("list /data", "[link]")

			time.Sleep(time.Until(time.Now().Add(time.Hour).Truncate(time.Hour)))
			written := time.Now().Format(time.RFC3339)
			n.do("open old", "write text", "close")
			n.Kill()
			time.Sleep(time.Hour)
			s.shell(h).expect("modified old", written)
		}
	})
}

func TestSlowAPowerCutLosesWhatWasNotSynced(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		s.shell(s.n1).do("open log", "write kept", "sync", "write lost", "open new", "rename log renamed")
		s.n1.Process().Kill()
		s.shell(s.n1).expect("read renamed", "<keptlost>")
		n, loss := s.cutPower(s.n1)
		n.expect("list .", "[log]")
		n.expect("read log", "<kept>")
		if loss.Bytes != 4 || loss.Names != 2 || loss.Syncs != 1 {
			t.Errorf("the loss is %+v", loss)
		}

		n.do("open log", "write old")
		time.Sleep(time.Minute)
		n, _ = s.cutPower(s.n1)
		n.expect("read log", "<keptold>")

		s.shell(s.n2).do("open a", "write a", "sync", "syncfolder .", "open b", "write b", "sync")
		n, _ = s.cutPower(s.n2)
		n.expect("list .", "[a]")
	})
}

// On a calm disk the node makes its writes itself, and the file is ahead of what the world has heard.
func TestSlowOverwritesAreUndoneAlikeOnACalmDiskAndAnArmedOne(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		s.n2.Disk().Arm(agent.Trap{Events: []plan.FileEvent{plan.OnSync}, Count: 100})
		if !s.n1.Disk().IsCalm() || s.n2.Disk().IsCalm() {
			t.Error("only the disk without a trap is calm")
		}
		for _, h := range []*world.Host{s.n1, s.n2} {
			n := s.shell(h)
			n.do("open db", "write 0123", "syncfolder .", "overwrite db aa,bbbb,,ccc,dddd")
			n.expect("read db", "<abbcdddd>")
			n, loss := s.cutPower(h)
			if n.expect("read db", "<abbbb>"); loss.Bytes != 5 || loss.Writes != 5 {
				t.Errorf("the loss is %+v", loss)
			}
		}
	})
}

func TestSlowATrapStopsTheDiskInASync(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		n := s.shell(s.n1)
		s.n1.Disk().Arm(agent.Trap{Events: []plan.FileEvent{plan.OnSync}, Count: 2, File: "log"})
		n.do("open log", "write kept", "sync", "write lost")
		n.tell("sync")
		<-s.n1.Disk().Stopped()
		if line := n.next(time.Minute); line != "" {
			t.Errorf("a stopped disk answered %q", line)
		}
		n, loss := s.cutPower(s.n1)
		if n.expect("read log", "<kept>"); loss.StoppedFile != "/data/log" || loss.HeldSyncs != 1 {
			t.Errorf("the loss is %+v", loss)
		}
	})
}

func TestSlowFailuresAndDamage(t *testing.T) {
	simulate(t, world.Options{}, func(s scene) {
		n, disk := s.shell(s.n1), s.n1.Disk()
		n.do("open log", "write 0123456789", "sync")
		fail := func(failure plan.DiskFailure, meanwhile func()) {
			disk.BeginFailure(agent.FailureRequest{ID: 1, Failure: failure})
			meanwhile()
			if report, err := disk.EndFailure(1); report.Struck != 1 || err != nil {
				t.Errorf("%+v met %+v: %v", failure, report, err)
			}
		}
		fail(plan.DiskFailure{On: plan.Writes, Error: plan.ENOSPC}, func() { n.expect("write more", "no space left") })
		fail(plan.DiskFailure{On: plan.Syncs, Stall: plan.Duration(time.Second)}, func() {
			within(t, "a stalled sync", n.timed("sync", "ok"), time.Second, time.Second+10*millisecond)
		})

		n.Kill()
		_, err := disk.Damage(agent.DamageRequest{ID: 2, Damage: plan.Damage{Kind: plan.Truncate}})
		must(t, err)
		text := s.shell(s.n1).ask("read log")
		if report, _ := disk.Follow(2); text == "<0123456789>" || report.File != "/data/log" || !report.Read {
			t.Errorf("it read %s after %+v", text, report)
		}
	})
}
