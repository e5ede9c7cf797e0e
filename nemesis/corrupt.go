package nemesis

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/self/idle"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

// The shapes of corrupt. Damage to the newest record is the easiest to take for a torn write.
const (
	newestData = "newest data"
	anyData    = "any data"
)

var corrupt = Kind{
	Name: plan.Corrupt, Hint: "kill, and damage a file that the node will read again; only by name",
	Weight: 1, Shapes: Shapes(newestData, anyData), Favoured: 1, Draw: drawCorrupt,
	Holds: State{Down: true}, Destroys: true,
	Verb: "damage a file of", Details: func(step plan.Step) string { return describeDamage(*step.Damage) },
	Story: func(step plan.Step, agree func(one, many string) string) (began, ended string) {
		began = agree("is", "are") + " killed, and a file is damaged: " + describeDamage(*step.Damage) + "."
		return began, agree("restarts", "restart") + " on the damaged data."
	},
	Needs: needDataFolder(plan.Corrupt, "damages a file in"), Uses: OwnDisk,
	Keys: []plan.Key{plan.DamageKey}, Check: checkDamage, Inject: injectCorrupt,
	Simulate: func(model Model, node int, step plan.Step, begins bool) {
		if begins {
			model.Damage(node, *step.Damage)
		}
	},
}

// drawCorrupt keeps all episodes of a plan within one minority, since a node may stay unsound for good.
func drawCorrupt(d *Drawer, shape string, length time.Duration) []plan.Step {
	victims := slices.Clone(d.Order[:max((d.Nodes-1)/2, 1)])
	d.Shuffle(len(victims), func(i, j int) { victims[i], victims[j] = victims[j], victims[i] })
	kinds := d.Damage
	if len(kinds) == 0 {
		kinds = []plan.DamageKind{plan.Flip, plan.Zero}
	}
	damage := &plan.Damage{Kind: kinds[d.IntN(len(kinds))]}
	switch damage.Kind {
	case plan.Flip:
		damage.Bytes = []int{1, 1, 4, 32}[d.IntN(4)]
	case plan.Zero, plan.Truncate:
		damage.Bytes = []int{8, 64, 512, 4096}[d.IntN(4)]
	case plan.Rollback:
		damage.Age = share(length, 0.5)
	}
	if shape == newestData && (damage.Kind == plan.Flip || damage.Kind == plan.Zero) {
		damage.Last = []int{16, 64, 512}[d.IntN(3)]
		damage.Bytes = min(damage.Bytes, damage.Last)
	}
	return []plan.Step{{
		For: plan.Duration(length), Label: shape, Nodes: sorted(victims[:1+d.IntN(len(victims))]), Damage: damage,
	}}
}

func describeDamage(d plan.Damage) string {
	bytes := plural.Count(max(d.Bytes, 1), "byte")
	text := map[plan.DamageKind]string{
		plan.Flip: "a bit flipped in " + bytes, plan.Zero: bytes + " zeroed", plan.Truncate: bytes + " cut off",
		plan.Rollback: fmt.Sprintf("rolled back by %v", d.Age),
	}[d.Kind]
	if d.Last > 0 {
		text += fmt.Sprintf(" among the last %d", d.Last)
	}
	if d.File != "" {
		text += fmt.Sprintf(", in %q", d.File)
	}
	return text
}

type corruption struct{ cluster nodes.FileDamager }

func injectCorrupt(cluster Cluster) (Hooks, error) {
	able, ok := cluster.(nodes.FileDamager)
	if !ok {
		return Hooks{}, errors.New("this cluster cannot damage its nodes' files")
	}
	c := corruption{able}
	return Hooks{Before: c.copyForRollback, Apply: c.damage, Audit: c.audit}, nil
}

func damageRequest(strike Strike, node int) agent.DamageRequest {
	return agent.DamageRequest{ID: strike.Seed + int64(node), Damage: *strike.Step.Damage}
}

func (c corruption) copyForRollback(ctx context.Context, strike Strike) (string, error) {
	if strike.Step.Damage.Kind != plan.Rollback {
		return "", nil
	}
	err := atOnce(strike.Nodes, func(node int) error { return c.cluster.CopyFile(node, damageRequest(strike, node)) })
	if err == nil {
		idle.For(ctx, strike.Step.Damage.Age.Std())
	}
	return "", err
}

func (c corruption) damage(_ context.Context, strike Strike) (string, error) {
	return fromEach(strike.Nodes, func(node int) (string, error) {
		report, err := c.cluster.DamageFile(node, damageRequest(strike, node))
		switch {
		case err != nil:
			return "", err
		case report.File == "":
			return "had nothing to damage, as " + report.Why, nil
		case report.Bytes == 0 && report.Offset == report.Size:
			return "", fmt.Errorf("%q is as it was", report.File)
		}
		return fmt.Sprintf("has %s changed in %q, from byte %d of %d, as read back",
			plural.Count(int(report.Bytes), "byte"), report.File, report.Offset, report.Size), nil
	})
}

// audit tells whether any node has come upon its damage.
func (c corruption) audit(_ context.Context, strike Strike) (string, error) {
	var said []string
	strike.Findings.Missed = true
	for _, node := range strike.Nodes {
		report, err := c.cluster.FollowDamage(node, damageRequest(strike, node).ID)
		if err != nil {
			return "", fmt.Errorf("cannot tell what became of the damage on %s: %w", plan.NodeName(node), err)
		}
		outcome := "never read them"
		switch {
		case report.File == "":
			continue
		case report.Stopped && report.Mended:
			outcome = "noticed and stopped, and the file was put right"
		case report.Stopped:
			outcome = "noticed and stopped"
		case report.Read:
			outcome = "read them and went on"
		}
		strike.Findings.Missed = strike.Findings.Missed && !report.Read && !report.Stopped
		said = append(said, plan.NodeName(node)+" "+outcome)
	}
	return strings.Join(said, ", "), nil
}

const (
	maxDamage   = 1 << 20
	maxDiskWait = plan.Duration(time.Minute)
)

func checkDamage(s plan.Step) error {
	d := s.Damage
	if d == nil {
		return errors.New(`corrupt needs "damage", such as {"kind": "flip"}`)
	}
	if err := checkChoice("/damage/kind", "kind of damage", d.Kind, plan.DamageKinds()...); err != nil {
		return err
	}
	_, badPattern := path.Match(d.File, "")
	switch rollsBack := d.Kind == plan.Rollback; {
	case d.Bytes < 0 || d.Bytes > maxDamage:
		return plan.Flawf("/damage/bytes", "must be from 1 to %d", maxDamage)
	case d.Bytes > 0 && rollsBack:
		return plan.Flawf("/damage/bytes", `a rollback takes the whole file; say how far back with "age"`)
	case d.Last < 0:
		return plan.Flawf("/damage/last", "must be 1 or more")
	case d.Last > 0 && d.Kind != plan.Flip && d.Kind != plan.Zero:
		return plan.Flawf("/damage/last", "only flip and zero have a place to choose")
	case rollsBack && (d.Age <= 0 || d.Age > maxDiskWait):
		return plan.Flawf("/damage/age", "must be above 0s and at most %v", maxDiskWait)
	case !rollsBack && d.Age != 0:
		return plan.Flawf("/damage/age", "only a rollback has an age")
	case badPattern != nil:
		return plan.Flawf("/damage/file", `%q is no pattern; write one such as "*.wal"`, d.File)
	}
	return nil
}
