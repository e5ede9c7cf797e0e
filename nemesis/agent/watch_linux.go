package agent

import "github.com/faultline-harness/faultline/nodes/agent"

func (d diskService) Watch(trap agent.Trap, id *int64) error {
	*id = d.fs.Watch(trap)
	return nil
}

func (d diskService) AwaitWatch(id int64, sprung *bool) error {
	*sprung = d.fs.AwaitWatch(id)
	return nil
}

func (d diskService) Unwatch(id int64, _ *agent.Nothing) error {
	d.fs.Unwatch(id)
	return nil
}
