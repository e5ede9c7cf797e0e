#!/bin/sh
# Runs a campaign as a Docker Swarm replicated job, one shard to a task, and waits
# until every task has ended. The verdict is that of `harness report FOLDER`.
#
#   job.sh CAMPAIGN SHARDS FOLDER [FLAG...]
#
# CAMPAIGN is a shipped campaign's name, or a file within FOLDER. FOLDER is an
# absolute path that every node shares. Flags go to `harness campaign`. Running
# the same command again resumes the shards that did not finish.
set -eu

usage() {
	echo "usage: $0 CAMPAIGN SHARDS /SHARED/FOLDER [--seed S] [--budget T]" >&2
	exit 254
}
[ $# -ge 3 ] || usage
campaign=$1 shards=$2 folder=$3
shift 3
case $shards in '' | 0* | *[!0-9]*) usage ;; esac
case $folder in /*) ;; *) usage ;; esac
mkdir -p "$folder"

# Swarm would repeat a task that exits with a red verdict, so restarts are off.
# Slots count from 0, and slot 0 expands to the node's id; --job-shards knows both.
# With the node's network, clients reach the replicas directly.
service=$(docker service create --detach --quiet --no-resolve-image \
	--mode replicated-job --replicas "$shards" --max-concurrent "${AT_ONCE:-$shards}" \
	--restart-condition none --stop-grace-period 2m \
	--network host \
	--env 'JOB_COMPLETION_INDEX={{.Task.Slot}}' \
	--mount "type=bind,source=${NODE_SOCKET:-/var/run/docker.sock},target=/var/run/docker.sock" \
	--mount "type=bind,\"source=$folder\",target=/shards" \
	--workdir /shards \
	"${IMAGE:-faultline}" campaign "$campaign" --job-shards "$shards" --out /shards "$@")
trap 'docker service rm "$service" >/dev/null' EXIT
trap 'exit 255' INT TERM

deadline=$(($(date +%s) + ${WAIT_SECONDS:-86400}))
while :; do
	tasks=$(docker service ps --no-trunc --format '{{.CurrentState}} {{.Error}}' "$service")
	ended=$(echo "$tasks" | grep -cE '^(Complete|Failed|Rejected|Shutdown|Orphaned)' || true)
	[ "$ended" -lt "$shards" ] || break
	if [ "$(date +%s)" -ge "$deadline" ]; then
		printf 'gave up waiting; raise WAIT_SECONDS, and run this again to resume\n%s\n' "$tasks" >&2
		exit 255
	fi
	sleep 1
done
echo "$tasks"
echo "every task has ended; give the folder to 'harness report' for the verdict"
