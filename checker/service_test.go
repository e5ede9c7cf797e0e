package checker

import (
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
)

// serviceOf follows a run that is told a second to a letter, with ten writes a second:
// s serves, o is out, r answers one write in fifty, i is asked for nothing, and F has a fault open.
func serviceOf(seconds string) error {
	s := &Service{FaultsOpened: func(event *history.Event) int { return map[string]int{"kill": 1, "restart": -1}[event.F] }}
	before := 's'
	for i, letter := range seconds {
		now := time.Duration(i) * time.Second
		if (letter == 'F') != (before == 'F') {
			s.Observe(&history.Event{Time: now, Process: history.Nemesis, F: map[bool]string{true: "kill", false: "restart"}[letter == 'F']}, nil)
		}
		before = letter
		for call := range map[rune]int{'s': 10, 'o': 10, 'F': 10, 'r': 500}[letter] {
			write := history.Event{Time: now + time.Duration(call)*time.Second/500, Type: history.Fail, F: "write"}
			if letter == 's' || letter == 'r' && call%50 == 0 {
				write.Type = history.OK
			}
			s.Observe(&write, &write)
		}
	}
	healed := history.Healed.Event(history.Int(int64(5 * time.Second)))
	healed.Time = time.Duration(len(seconds)) * time.Second
	s.Observe(&healed, nil)
	return s.Fair()
}

func TestDeclaredReadsAreNoService(t *testing.T) {
	for effect, fair := range map[history.Effect]bool{history.Always: true, history.Never: false} {
		s := &Service{FaultsOpened: func(*history.Event) int { return 0 }}
		effects := history.Effects{Changes: map[string]history.Effect{"peek": effect}}
		s.Observe(new(history.Declare.Event(history.JSON(effects))), nil)
		for range tellingChanges {
			peek, take := history.Event{Type: history.OK, F: "peek"}, history.Event{Type: history.Fail, F: "take"}
			s.Observe(&peek, &peek)
			s.Observe(&take, &take)
		}
		s.Observe(new(history.Healed.Event(history.Int(1))), nil)
		if err := s.Fair(); (err == nil) != fair {
			t.Errorf("a peek with the effect %q: %v", effect, err)
		}
	}
}

func TestASystemMustServeWhileItIsAbleTo(t *testing.T) {
	for seconds, says := range map[string]string{
		"ssssssssss":           "",
		"siiiiiiiis":           "",
		"sFFFFFFFFFFFFFFFFFFs": "",
		"sFFoooosFFoooosFFooo": "",
		"sooooFFsooooFFs":      "",
		"soooooooooooooooFFs":  "served for only",
		"ssssoossss":           "",
		"soooooooooooooooooos": "served for only",
		"sFFsooooooFFsooooooo": "served for only",
		"sFFooooooooooooooooo": "served for only",
		"rrrrr":                "answered only 50 of the 2500",
	} {
		if err := serviceOf(seconds); (err == nil) != (says == "") || err != nil && !strings.Contains(err.Error(), says) {
			t.Errorf("%s: got %v, want %q", seconds, err, says)
		}
	}
}
