package disk

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/plan"
)

// contents lists the folder as "name=content".
func contents(d *Disk) string {
	var all []string
	for _, e := range d.names {
		all = append(all, e.name+"="+string(e.file.Bytes()))
	}
	slices.Sort(all)
	return strings.Join(all, " ")
}

// started returns a disk on which "log" durably holds "old".
func started(strict bool) (*Disk, *File) {
	d := &Disk{Strict: strict}
	log := d.Create("log")
	log.WriteAt([]byte("old"), 0)
	log.Sync()
	d.Sync()
	return d, log
}

func replace(d *Disk, sync bool) {
	next := d.Create("next")
	next.WriteAt([]byte("new"), 0)
	if sync {
		next.Sync()
	}
	_ = d.Rename("next", "log")
}

func TestWhatOutlivesACut(t *testing.T) {
	for name, c := range map[string]struct {
		do              func(d *Disk, log *File)
		lenient, strict string
	}{
		"a write":            {func(_ *Disk, f *File) { f.WriteAt([]byte("er"), 3) }, "log=old", "log=old"},
		"a synced write":     {func(_ *Disk, f *File) { f.WriteAt([]byte("er"), 3); f.Sync() }, "log=older", "log=older"},
		"a truncation":       {func(_ *Disk, f *File) { f.Truncate(1) }, "log=old", "log=old"},
		"a synced one":       {func(_ *Disk, f *File) { f.Truncate(1); f.Sync() }, "log=o", "log=o"},
		"a removal":          {func(d *Disk, _ *File) { _ = d.Remove("log") }, "log=old", "log=old"},
		"a new, synced file": {func(d *Disk, _ *File) { d.Create("a").Sync() }, "a= log=old", "log=old"},
		"a rename":           {func(d *Disk, _ *File) { replace(d, true) }, "log=old next=new", "log=old"},
		"a synced rename":    {func(d *Disk, _ *File) { replace(d, true); d.Sync() }, "log=new", "log=new"},
		"of unsynced data":   {func(d *Disk, _ *File) { replace(d, false); d.Sync() }, "log=new", "log="},
	} {
		for _, strict := range []bool{false, true} {
			d, log := started(strict)
			c.do(d, log)
			d.Cut(nil)
			want := c.lenient
			if strict {
				want = c.strict
			}
			if got := contents(d); got != want {
				t.Errorf("%s, strict %v: %q, want %q", name, strict, got, want)
			}
		}
	}
}

func TestATornWriteKeepsAPrefixOrWhenStrictAnySectors(t *testing.T) {
	const whole = "old.....aaaaaaaabbbbbbbb"
	for _, strict := range []bool{false, true} {
		seen := map[string]bool{}
		for seed := range uint64(200) {
			d, log := started(strict)
			log.WriteAt([]byte(whole[3:]), 3)
			d.Cut(rand.New(rand.NewPCG(seed, 0)))
			durable, _ := log.Durable()
			if got := string(log.Bytes()); !strings.HasPrefix(got, "old") || got != string(durable) {
				t.Fatalf("strict %v: reads %q, and %q is durable", strict, got, durable)
			}
			seen[string(durable)] = true
		}
		holed := whole[:8] + strings.Repeat("\x00", 8) + whole[16:]
		if !seen["old"] || !seen[whole] || seen[holed] != strict || seen[whole[:16]] == strict {
			t.Errorf("strict %v: %q", strict, slices.Sorted(maps.Keys(seen)))
		}
	}
}

func TestDurableSaysHowMuchIsUnchanged(t *testing.T) {
	_, log := started(false)
	var counts []int
	for _, offset := range []int{3, 3, 1} {
		log.WriteAt([]byte("er"), offset)
		log.Sync()
		_, unchanged := log.Durable()
		counts = append(counts, unchanged)
	}
	if !slices.Equal(counts, []int{0, 3, 1}) {
		t.Errorf("got %v", counts)
	}
}

func TestNoLaterSyncWritesWhatAFailedOneDropped(t *testing.T) {
	for cached, want := range map[bool]string{true: "log=Older", false: "log=older"} {
		d, log := started(false)
		log.WriteAt([]byte("O"), 0)
		log.FailSync(cached)
		log.WriteAt([]byte("er"), 3)
		log.Sync()
		before := contents(d)
		d.Cut(nil)
		if after := contents(d); before != want || after != "log=older" {
			t.Errorf("cached %v: %q, and after a cut %q", cached, before, after)
		}
	}
}

func TestDamageStaysInTheLastBytesOfData(t *testing.T) {
	const room = "-spare---spare--"
	for _, kind := range []plan.DamageKind{plan.Flip, plan.Zero, plan.Truncate} {
		random := rand.New(rand.NewPCG(1, 0))
		got := string(Damaged([]byte("recordAB"+room), plan.Damage{Kind: kind, Bytes: 2, Last: 2}, random))
		rest, intact := strings.CutPrefix(got, "record")
		if kind == plan.Truncate && rest != "" || kind != plan.Truncate && (rest[0] == 'A' || rest[1] == 'B' || rest[2:] != room) || !intact {
			t.Errorf("%s: %q", kind, got)
		}
	}
}
