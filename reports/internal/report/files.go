package report

import (
	"slices"

	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// fileEvents returns the kinds of file operation at which a proved power cut
// struck, and the other kinds that the nodes were seen to make.
func (r *run) fileEvents() (struckAt, missed []string) {
	var allStruckAt, allSeen []plan.FileEvent
	for _, evidence := range r.result.Evidence {
		allSeen = append(allSeen, evidence.Files.Seen...)
		if evidence.Proved {
			allStruckAt = append(allStruckAt, evidence.Files.StruckAt...)
		}
	}
	for _, event := range plan.FileEvents() {
		if slices.Contains(allStruckAt, event) {
			struckAt = append(struckAt, string(event))
		} else if slices.Contains(allSeen, event) {
			missed = append(missed, string(event))
		}
	}
	return struckAt, missed
}

func (r *run) diskGaps() (gaps []string) {
	proved := func(kind plan.Fault) bool { return r.result.Faults[kind] > 0 }
	if !slices.ContainsFunc(nemesis.Builtin().Using(nemesis.StrictDisk), proved) {
		return nil
	}
	if _, missed := r.fileEvents(); missed != nil {
		gaps = append(gaps, "File operations that the nodes made, and at which no power cut struck: "+plural.List(missed)+".")
	}
	if !r.plan.StrictDisk {
		gaps = append(gaps, "Power cuts kept all that ext4 keeps. With --strict-disk they keep only what POSIX promises.")
	}
	return gaps
}
