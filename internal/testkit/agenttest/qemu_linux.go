package agenttest

import (
	"bytes"
	"context"
	"fmt"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/internal/testkit/testenv"
)

const (
	kernelPackage = "linux-image-cloud-amd64"
	// modules are in the order in which they load. A kernel may have some built in.
	modules = "llc stp bridge veth tun sch_htb cls_u32 sch_netem crc32c_generic libcrc32c nfnetlink nf_tables " +
		"nfnetlink_queue x_tables nft_compat xt_NFQUEUE inet_diag tcp_diag"
)

// guestScript is the guest's first process. It takes the modules, the variable
// that names the shaper and the pattern of tests.
const guestScript = `#!/busybox sh
/busybox mkdir -p /proc /dev /tmp
/busybox mount -t proc proc /proc
/busybox mount -t devtmpfs dev /dev
for module in %s; do [ ! -f /$module.ko ] || /busybox insmod /$module.ko; done
CI=1 %s=netem /test -test.v -test.run '%s'
echo "guest exit status $?"
/busybox poweroff -f
`

// WithNetem runs this test binary's matching tests on Debian's kernel in QEMU,
// where Start uses netem. The guest has no network device.
func WithNetem(t *testing.T, pattern string) {
	t.Helper()
	testenv.NotShort(t)
	if runtime.GOARCH != "amd64" {
		testenv.Missing(t, "the guest for netem is amd64, and this test binary is not")
	}
	qemu := testenv.Program(t, "qemu-system-x86_64", "qemu-system-x86")
	kernel := cachedKernel(t)
	ctx, cancel := context.WithTimeout(t.Context(), 25*time.Minute)
	defer cancel()
	// With -icount the guest's clock counts its instructions and skips its
	// sleeps, so neither emulation nor a busy host makes it look slow.
	guest := exec.CommandContext(ctx, qemu, "-accel", "tcg", "-icount", "shift=0,sleep=off", "-nic", "none",
		"-m", "1024", "-nodefaults", "-display", "none", "-serial", "stdio", "-no-reboot",
		"-kernel", filepath.Join(kernel, "vmlinuz"), "-initrd", packGuest(t, kernel, pattern),
		"-append", "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests",
	)
	output, err := guest.CombinedOutput()
	if guest.ProcessState != nil {
		t.Logf("QEMU took %v of processor time", guest.ProcessState.UserTime()+guest.ProcessState.SystemTime())
	}
	t.Logf("the guest said:\n%s", output)
	if err != nil || !bytes.Contains(output, []byte("guest exit status 0")) || !bytes.Contains(output, []byte("--- PASS")) {
		t.Fatalf("the tests did not pass with netem (QEMU's error: %v)", err)
	}
}

func packGuest(t *testing.T, kernel, pattern string) string {
	t.Helper()
	busybox := testenv.Program(t, "busybox", "busybox-static")
	testenv.Program(t, "cpio", "cpio")
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	root, archive := t.TempDir(), filepath.Join(t.TempDir(), "initramfs")
	script := fmt.Sprintf(guestScript, modules, shaperVariable, pattern)
	if err := os.WriteFile(filepath.Join(root, "init"), []byte(script), 0o755); err != nil {
		t.Fatal(err)
	}
	const pack = `cp "$1" busybox; cp "$2" test; cp "$3"/*.ko .
		for library in $(ldd busybox test | grep -o '/[^ ]*'); do cp -L --parents "$library" .; done
		find . | cpio -o -H newc >"$4"`
	if output, err := shell(root, pack, busybox, self, kernel, archive); err != nil {
		t.Fatalf("pack the guest: %v\n%s", err, output)
	}
	return archive
}

// cachedKernel returns a folder with the kernel and modules of the package that
// apt offers now, which it fetches once.
func cachedKernel(t *testing.T) string {
	t.Helper()
	const advice = "; on Debian, run apt-get update"
	depends, _ := exec.Command(testenv.Program(t, "apt-cache", "apt"), "depends", kernelPackage).Output()
	name := string(regexp.MustCompile(`linux-image-\d\S*`).Find(depends))
	if name == "" {
		testenv.Missing(t, "apt does not know "+kernelPackage+advice)
	}
	const fetch = `apt-get download "$1"; dpkg -x ./*.deb .
		find . -name '*.ko.xz' -exec xz -d {} +
		mkdir "$2"
		for module in $3; do find . -name "$module.ko" -exec cp {} "$2" ';'; done
		cp boot/vmlinuz-* "$2/vmlinuz"`
	return testenv.Cached(t, fmt.Sprintf("guest-%s-%08x", name, crc32.ChecksumIEEE([]byte(modules))), func(folder string) {
		if output, err := shell(t.TempDir(), fetch, name, folder, modules); err != nil {
			testenv.Missing(t, "cannot fetch "+name+advice+": "+strings.TrimSpace(string(output)))
		}
	})
}

func shell(folder, script string, arguments ...string) ([]byte, error) {
	command := exec.Command("sh", append([]string{"-ec", script, "sh"}, arguments...)...)
	command.Dir = folder
	return command.CombinedOutput()
}
