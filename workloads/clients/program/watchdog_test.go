package program

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

func TestAKilledHarnessLeavesNoProgram(t *testing.T) {
	const variable = "PIPE_OF_THE_PROGRAM"
	if os.Getenv(variable) != "" {
		// Neither the program nor its child heeds the end of its input. Both keep the pipe open while they live.
		open(t, Program{Command: []string{"sh", "-c", `read -r line; exec 3>"$` + variable + `"
sleep 120 & echo '{"id":1,"type":"ok"}'; echo started >&3; wait`}})
		time.Sleep(patience)
		return
	}
	path := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	harness := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	harness.Env = append(os.Environ(), variable+"="+path)
	if err := harness.Start(); err != nil {
		t.Fatal(err)
	}
	pipe, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer pipe.Close()
	_ = pipe.SetDeadline(time.Now().Add(patience))
	if _, err := bufio.NewReader(pipe).ReadString('\n'); err != nil {
		t.Fatal(err)
	}
	_, _ = harness.Process.Kill(), harness.Wait()
	if _, err := io.ReadAll(pipe); err != nil {
		t.Errorf("the program or its child lives on: %v", err)
	}
}
