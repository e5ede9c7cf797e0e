package reports

import "github.com/faultline-harness/faultline/reports/store"

// CompressRun gzips the history of the run in dir. It writes the page again too, since that links to the history.
func CompressRun(dir string) error {
	if err := store.PackHistory(dir); err != nil {
		return err
	}
	return WriteRun(dir)
}
