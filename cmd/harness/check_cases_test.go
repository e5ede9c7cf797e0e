package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
)

const casesDir = "testdata/cases"

// Each row is a kind of file that is easy to misjudge. It must come out the same
// from a pipe, and from the folder that --out makes of it.
func TestCheckCases(t *testing.T) {
	table, err := os.ReadFile(filepath.Join(casesDir, "expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		columns := strings.Split(row, "\t")
		path, flags, says := filepath.Join(casesDir, columns[0]), strings.Fields(columns[1]), columns[3]
		t.Run(columns[0]+columns[1], func(t *testing.T) {
			code, _ := strconv.Atoi(columns[2])
			content, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			dir := filepath.Join(t.TempDir(), "out")
			fromFile := runCheck(t, code, "", append(flags, path, "--out", dir)...)
			fromPipe := runCheck(t, code, string(content), append(flags, "-")...)
			for _, printed := range []string{strings.ReplaceAll(fromFile, path, ""), fromPipe} {
				if !strings.Contains(printed, says) {
					t.Errorf("%s is missing from:\n%s", says, printed)
				}
			}
			if code != exit.BadInput {
				runCheck(t, code, "", dir)
			}
		})
	}
}

// timed spells calls on one register, each as "process f value begin end".
func timed(calls ...string) string {
	var file strings.Builder
	for _, call := range calls {
		words := strings.Fields(call)
		for i, kind := range []string{"invoke", "ok"} {
			fmt.Fprintf(&file, `{"process":%s,"type":%q,"f":%q,"value":%s,"time":%s}`+"\n",
				words[0], kind, words[1], words[2], words[3+i])
		}
	}
	return file.String()
}

func TestCheckHoldsTimesAgainstLines(t *testing.T) {
	for name, c := range map[string]struct {
		file                 string
		unasked, lines, time int
	}{
		"joined logs that only seem wrong": {timed("1 read 1 50 60", "0 write 1 10 20"), 2, 1, 0},
		"joined logs, right either way":    {timed("1 write 2 50 60", "0 write 1 10 20"), 0, 0, 0},
		"joined logs of the same process":  {timed("0 read null 50 60", "0 write 1 10 20"), 2, 0, 1},
		"seconds with fractions":           {timed("1 read null 0.5 1.0", "0 write 1 0.1 0.2"), 2, 0, 1},
		"dates": {timed(`1 read null "2024-01-02T03:04:08Z" "2024-01-02T03:04:09Z"`,
			`0 write 1 "2024-01-02T03:04:05.5Z" "2024-01-02T03:04:06Z"`), 2, 0, 1},
		"times under another name": {strings.ReplaceAll(timed("1 read null 50 60", "0 write 1 10 20"), "time", "ts"), 2, 0, 1},
		"jitter":                   {timed("0 write 1 10 30", "1 read null 29 40"), 1, 1, 0},
		"jitter in short calls":    {timed("2 read null 1 2", "1 read null 503 504", "0 write 1 500 501"), 0, 0, 1},
		"calls that meet":          {timed("0 write 1 10 20", "0 read 1 20 30", "1 read null 20 30"), 1, 1, 0},
		"calls of a lone process":  {timed("0 write 1 10 20", "0 read null 20 30"), 1, 1, 1},
		"no times":                 {staleRead, 1, 1, exit.BadInput},
	} {
		t.Run(name, func(t *testing.T) {
			runCheck(t, c.unasked, c.file, "-")
			runCheck(t, c.lines, c.file, "-", "--order", "lines")
			runCheck(t, c.time, c.file, "-", "--order", "time")
		})
	}
}

func TestAMismatchAmongPorcupineOperationsIsChecked(t *testing.T) {
	const file = `{"Input":{"Op":1,"Arg1":3},"Call":1,"Output":{},"Return":2}
{"Input":{"Op":2,"Arg1":%d,"Arg2":4},"Call":3,"Output":{"Ok":false},"Return":4}`
	runCheck(t, exit.Violation, fmt.Sprintf(file, 3), "-")
	runCheck(t, exit.Pass, fmt.Sprintf(file, 5), "-")
}
