package plaintext

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func TestDecodeUndoesHowAFileWasSaved(t *testing.T) {
	for name, saved := range map[string]string{
		"UTF-8":              "a\né\n",
		"a mark and CRLF":    "\xef\xbb\xbfa\r\né\r\n",
		"CR":                 "a\ré\r",
		"UTF-16":             "\xff\xfea\x00\n\x00\xe9\x00\n\x00",
		"UTF-16, big-endian": "\xfe\xff\x00a\x00\n\x00\xe9\x00\n",
	} {
		if text, err := Decode("f", []byte(saved)); err != nil || string(text) != "a\né\n" {
			t.Errorf("%s: %q, %v", name, text, err)
		}
	}
	if _, err := Decode("f", []byte("a\n\xe9\n")); err == nil || !strings.HasPrefix(err.Error(), "f:2: ") {
		t.Errorf("Latin-1 gave %v", err)
	}
	if _, err := Decode("f", []byte("a\x00\n\x00")); err == nil || !strings.HasSuffix(err.Error(), "save the file as UTF-8") {
		t.Errorf("UTF-16 without a mark gave %v", err)
	}
}

func TestTerminalSpellsOutControls(t *testing.T) {
	if got, want := Terminal("a\x1b[2J\r\u202e\tb\n"), `a\x1b[2J\r\u202e`+"\tb\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAShellGetsTheSameWords(t *testing.T) {
	words := []string{"plain", "", "two words", "it's", "$HOME", "*", "a\nb", "~", "#"}
	output, err := exec.Command("sh", "-c", Command(append([]string{"printf", "%s|"}, words...)...)).Output()
	if got := strings.Split(string(output), "|"); err != nil || !slices.Equal(got[:len(got)-1], words) {
		t.Errorf("got %q, %v", got, err)
	}
}
