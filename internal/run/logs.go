package run

import (
	"time"

	"github.com/faultline-harness/faultline/reports/store"
)

// moments lists the times around which a long log is kept, the most telling first: when each violation showed, when
// its witness began, and when the first nodes died.
func (r *session) moments(result *store.Result) []time.Time {
	const mostDeaths = 3
	var showed, others []time.Time
	for _, violation := range result.Witnessed() {
		first, last := store.Span(violation.Witness)
		showed, others = append(showed, r.setting.Started.Add(last)), append(others, r.setting.Started.Add(first))
	}
	deaths := r.record.Deaths()
	for _, death := range deaths[:min(len(deaths), mostDeaths)] {
		others = append(others, death.At)
	}
	return append(showed, others...)
}
