package setup

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/systems"
)

// Script is the workload whose only calls are a plan's steps. Every system has it.
const Script = "script"

// Load reads a saved plan, given its file or its run's folder, and resolves its system.
func Load(path string) (*plan.Plan, *systems.Subject, error) { return load(Request{Plan: path}) }

func load(request Request) (*plan.Plan, *systems.Subject, error) {
	if request != (Request{Plan: request.Plan, Own: request.Own, Defect: request.Defect, AllowUnsafe: request.AllowUnsafe}) {
		return nil, nil, exit.Badf("a plan holds all of a run's settings, so only --defect and --allow-unsafe can go with it; " +
			"edit the plan to change the others")
	}
	path := request.Plan
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, store.PlanFile)
	} else if err != nil {
		return nil, nil, exit.Badf("%w; name a run's folder, or a plan's file", err)
	}
	p, err := plan.Read(path)
	if err != nil {
		return nil, nil, err
	}
	switch request.Defect {
	case "":
	case None:
		p.System.Defect = ""
	default:
		p.System.Defect = request.Defect
	}
	p.System.AllowUnsafe = p.System.AllowUnsafe || request.AllowUnsafe
	for _, file := range []*string{&p.System.File, &p.System.UpgradeFrom} {
		if *file != "" && !filepath.IsAbs(*file) {
			*file = filepath.Join(filepath.Dir(path), *file)
		}
	}
	s, err := systems.Resolve(p.System)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: system: %w", path, err)
	}
	p.System = s.System
	p.Workload.Delivery = cmp.Or(p.Workload.Delivery, deliveryOf(p.Workload.Name, s))
	s.Adopt(request.Own)
	if err := cmp.Or(checkOwn(p.Workload, request.Own), checkFit(p, s)); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return p, s, checkCalls(path, p, s)
}

// checkFit refuses a plan that asks of its system what the system cannot do.
func checkFit(p *plan.Plan, s *systems.Subject) error {
	if err := checkWorkload(p.Workload, s); err != nil {
		return err
	}
	for _, step := range p.Steps {
		for _, node := range step.Nodes {
			if needs := nemesis.Of(step.Fault).Needs; needs != nil {
				if err := needs(node, s.Nodes[plan.NodeIndex(node)]); err != nil {
					return exit.Bad(err)
				}
			}
		}
	}
	return nil
}
