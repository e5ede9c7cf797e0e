package deploy

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
)

// decode is as strict as the API server: unknown and repeated fields are errors.
func decode(t *testing.T, document string) (runtime.Object, error) {
	t.Helper()
	scheme := runtime.NewScheme()
	must(t, core.AddToScheme(scheme))
	must(t, batch.AddToScheme(scheme))
	object, _, err := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer().Decode([]byte(document), nil, nil)
	return object, err
}

func documents(t *testing.T) (claim, job string) {
	claim, job, _ = strings.Cut(read(t, "kubernetes/job.yaml"), "\n---\n")
	return claim, job
}

func TestJobFitsKubernetesTypes(t *testing.T) {
	claimText, jobText := documents(t)
	claim, err := decode(t, claimText)
	must(t, err)
	object, err := decode(t, jobText)
	must(t, err)
	job := object.(*batch.Job).Spec
	pod := job.Template.Spec
	harness := pod.Containers[0]

	if *job.CompletionMode != batch.IndexedCompletion || pod.RestartPolicy != core.RestartPolicyNever {
		t.Errorf("a failure policy by index needs an Indexed job that never restarts, not %s and %s", *job.CompletionMode, pod.RestartPolicy)
	}
	if want := fmt.Sprintf("--job-shards=%d", *job.Completions); !slices.Contains(harness.Args, want) {
		t.Errorf("%v lacks %s", harness.Args, want)
	}
	for _, rule := range job.PodFailurePolicy.Rules {
		if codes := rule.OnExitCodes; codes != nil && (*codes.ContainerName != harness.Name || !slices.IsSorted(codes.Values)) {
			t.Errorf("the rule %v must name %s, and list its codes in order", codes, harness.Name)
		}
	}
	volumes := map[string]core.Volume{}
	for _, volume := range pod.Volumes {
		volumes[volume.Name] = volume
	}
	for _, container := range slices.Concat(pod.InitContainers, pod.Containers) {
		for _, mount := range container.VolumeMounts {
			if _, ok := volumes[mount.Name]; !ok {
				t.Errorf("%s mounts %s, which is no volume", container.Name, mount.Name)
			}
		}
	}
	if got, want := volumes["shards"].PersistentVolumeClaim.ClaimName, claim.(*core.PersistentVolumeClaim).Name; got != want {
		t.Errorf("the job claims %s, not %s", got, want)
	}
}

func TestKubernetesTypesFindMistakes(t *testing.T) {
	_, job := documents(t)
	for right, wrong := range map[string]string{"completionMode": "completionmode", "parallelism: 4": "parallelism: four", "batch/v1": "batch/v2"} {
		if _, err := decode(t, strings.Replace(job, right, wrong, 1)); err == nil {
			t.Errorf("%s went unnoticed", wrong)
		}
	}
}
