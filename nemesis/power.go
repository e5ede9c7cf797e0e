package nemesis

import (
	"fmt"

	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

var power = Kind{
	Name: plan.Power, Fair: true, Hint: "kill, and lose what was not synced; not among the defaults",
	Weight: 1, Shapes: powerShapes(), Favoured: 2, Draw: drawPower,
	Holds: State{Down: true},
	Verb:  "cut the power of", Story: powerStory,
	Needs: needDataFolder(plan.Power, "loses what is unsynced in"), Uses: OwnDisk | StrictDisk,
	Keys: []plan.Key{plan.TornKey, plan.TriggerKey}, Check: checkTrigger, Inject: injectPower,
	Simulate: func(model Model, node int, step plan.Step, begins bool) {
		if begins {
			model.CutPower(node, step.Torn)
		}
	},
}

func powerStory(step plan.Step, agree func(one, many string) string) (began, ended string) {
	began = agree("loses", "lose") + " power"
	if t := step.Trigger; t != nil {
		if t.InRecovery {
			began += ", and again while recovering,"
		}
		if t.On == plan.AnyFileEvent {
			began += " at a file operation"
		} else {
			began += " at the file operation " + string(t.On)
		}
	}
	if step.Torn {
		began += ". Of the writes that were not synced, only a torn part may survive."
	} else {
		began += ", and with it every write that was not synced."
	}
	return began, agree("restarts", "restart") + " on what was left."
}

// needDataFolder is the need of a kind that does something to a node's data folder.
func needDataFolder(kind plan.Fault, does string) func(string, nodes.Spec) error {
	return func(name string, node nodes.Spec) error {
		if len(node.Data) > 0 {
			return nil
		}
		return fmt.Errorf("the %s fault %s a node's data folder, and %s has none; "+
			"name one in the system file, or leave %[1]s out", kind, does, name)
	}
}
