package example

import (
	"testing"
	"time"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/faultlinetest"
	"github.com/faultline-harness/faultline/plan"
)

// killedOnce lets clients take and release locks on a system, which is killed halfway.
func killedOnce(t *testing.T, file string) faultline.Config {
	t.Helper()
	needRedis(t)
	t.Parallel()
	const second = plan.Duration(time.Second)
	return faultline.Config{Client: Open, Custom: Lock, CustomPlan: &plan.Plan{
		System:   plan.System{File: file},
		Duration: 2 * second,
		Workload: plan.Workload{Clients: 4},
		Steps:    []plan.Step{{At: second, For: second / 10, Fault: "kill", Nodes: []string{"n1"}, Wait: true}},
	}}
}

func TestRedisKeepsItsLocksWhenKilled(t *testing.T) {
	faultlinetest.Run(t, killedOnce(t, "redis.yaml"))
}

func TestAForgetfulRedisLosesItsTokens(t *testing.T) {
	config := killedOnce(t, "redis-forgetful.yaml")
	config.Out = t.TempDir()
	result, err := faultline.Run(t.Context(), config)
	if err != nil || result.Checks[0].Verdict != checker.Violation || result.Checks[0].Custom != Lock.Name {
		t.Fatalf("the model of the lock should be violated: %+v, %v", result, err)
	}
}
