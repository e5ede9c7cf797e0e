package platforms

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
)

// carryOutInGuest boots the Debian system in QEMU, with no network device, and has it carry out the job.
func (j *job) carryOutInGuest(t *testing.T, root string) {
	t.Helper()
	qemu := testenv.Program(t, "qemu-system-x86_64", "qemu-system-x86")
	scratch := t.TempDir()
	input, output := filepath.Join(scratch, "input.tar"), filepath.Join(scratch, "output.tar")
	run(t, "tar", "-cf", input, "-C", j.dir, ".")
	run(t, "truncate", "--size", "2G", output)

	ctx, cancel := context.WithTimeout(t.Context(), 35*time.Minute)
	defer cancel()
	// An old processor is the faster one to emulate.
	guest := exec.CommandContext(ctx, qemu,
		"-accel", "tcg,thread=multi", "-cpu", "Nehalem", "-smp", "2", "-m", "4096", "-nic", "none",
		"-nodefaults", "-display", "none", "-serial", "stdio", "-no-reboot",
		"-kernel", bootFile(t, root, "vmlinuz"), "-initrd", bootFile(t, root, "initrd.img"),
		"-append", "root=/dev/vda rw console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests systemd.unit=job.service",
		"-drive", "if=virtio,format=raw,snapshot=on,file="+rootDisk(t, root),
		"-drive", "if=virtio,format=raw,readonly=on,file="+input,
		"-drive", "if=virtio,format=raw,cache=unsafe,file="+output,
	)
	guest.Stdout, guest.Stderr = t.Output(), t.Output() // the console says when each step ends
	must(t, guest.Run())
	run(t, "tar", "-xf", output, "-C", j.dir)
}

func bootFile(t *testing.T, root, name string) string {
	t.Helper()
	found, err := filepath.Glob(filepath.Join(root, "boot", name+"-*"))
	if err != nil || len(found) != 1 {
		t.Fatalf("want one %s in %s; got %q (%v)", name, root, found, err)
	}
	return found[0]
}

// rootDisk returns a disk that holds the Debian system. It is cached beside the system's folder.
func rootDisk(t *testing.T, root string) string {
	t.Helper()
	disk := root + ".img"
	if _, err := os.Stat(disk); err == nil {
		return disk
	}
	partial := disk + "." + strconv.Itoa(os.Getpid())
	defer os.Remove(partial)
	run(t, testenv.Program(t, "mke2fs", "e2fsprogs"), "-q", "-t", "ext4", "-d", root, partial, "4G")
	must(t, os.Rename(partial, disk))
	return disk
}
