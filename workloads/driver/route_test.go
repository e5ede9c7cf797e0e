package driver

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

func TestARedirectIsFollowedAndRecorded(t *testing.T) {
	for _, to := range []string{"n3", "192.0.2.3", "192.0.2.3:6379", "http://192.0.2.3:80/key/1", ""} {
		_, events := called(t, failing(workloads.Redirect(to)), failing(workloads.Redirect("n3")), answers)
		invocation, end := (*events)[0], (*events)[1]
		if len(*events) != 2 || invocation.Node != "n1" || end.Type != history.OK || end.Node != "n3" ||
			!strings.HasPrefix(end.Error, "redirected by n1") {
			t.Errorf("a redirect to %q gave %+v", to, *events)
		}
	}
}

func TestARedirectNeitherLoopsNorLeavesTheRun(t *testing.T) {
	for to, cause := range map[string]history.Cause{"n1": "", "n2": "", "192.0.2.99:80": history.ClientTrouble} {
		_, events := called(t, failing(workloads.Redirect("n2")), failing(workloads.Redirect(to)), answers)
		if end := (*events)[1]; end.Type != history.Fail || end.Cause() != cause || !strings.Contains(end.Error, to) {
			t.Errorf("a redirect to %s gave %+v", to, end)
		}
	}
}

func TestACallThatMayHaveTakenEffectGoesNoFurther(t *testing.T) {
	for _, err := range []error{errors.New("reset"), workloads.Mismatch(errors.New("it is 3"))} {
		config := configOf(t, planOf("register", 1), failing(err), answers)
		config.Plan.Workload.LeaderOnly = true
		got := newRouter(config).send(t.Context(), 0, workloads.Op{F: workloads.CAS}, time.Minute)
		if got.node != 0 || !errors.Is(got.err, err) {
			t.Errorf("%v gave %+v", err, got)
		}
	}
}
