#!/bin/sh
# Starts an engine of the kind $1 in the Debian system $2, and carries out the job in the folder $3 on it.
# All that is written goes to the empty folder $4.
# This is the first process of new PID, mount, network and cgroup namespaces. So the engine cannot reach the machine's
# own engine, firewall or network, and all that it starts ends with this script.
set -eu

if [ "$1" != --inside ]; then
	kind=$1 debian=$2 job=$3 scratch=$4
	[ $$ = 1 ] || { echo "$0 must have namespaces of its own" >&2 && exit 1; }
	cd "$scratch"
	mkdir upper work root var home
	mount -t overlay -o "lowerdir=$debian,upperdir=upper,workdir=work" overlay root
	# An engine cannot keep its images on an overlay.
	mount --bind var root/var/lib
	mount --bind home root/home/tester
	mkdir root/job root/outside
	mount --bind "$job" root/job
	cp "$OLDPWD/$0" root/engine.sh
	cd root
	mount -t proc proc proc
	mount -t sysfs sysfs sys
	mount -t cgroup2 cgroup2 sys/fs/cgroup
	mount -t tmpfs -o mode=755 tmpfs run
	mount -t tmpfs -o mode=755 tmpfs dev
	pivot_root . outside
	exec /bin/sh /engine.sh --inside "$kind"
fi

kind=$2
export PATH=/usr/sbin:/usr/bin
umount --lazy /outside
mount --make-rshared / # as systemd does
mkdir /dev/net /dev/pts /dev/shm
for device in 'null c 1 3' 'zero c 1 5' 'full c 1 7' 'random c 1 8' 'urandom c 1 9' 'tty c 5 0' 'fuse c 10 229' 'net/tun c 10 200'; do
	# shellcheck disable=SC2086 # a name, a type and two numbers
	mknod -m 666 /dev/$device
done
mount -t devpts -o newinstance,ptmxmode=666 devpts /dev/pts
mount -t tmpfs tmpfs /dev/shm
ln -s pts/ptmx /dev/ptmx
ln -s /proc/self/fd /dev/fd
ip link set lo up

# A group that hands out its controllers may hold no process itself.
mkdir /sys/fs/cgroup/init
echo $$ >/sys/fs/cgroup/init/cgroup.procs
for controller in $(cat /sys/fs/cgroup/cgroup.controllers); do
	echo "+$controller" >/sys/fs/cgroup/cgroup.subtree_control
done

export XDG_RUNTIME_DIR=/run/user/1000
mkdir -p $XDG_RUNTIME_DIR
chown -R tester /home/tester /job $XDG_RUNTIME_DIR
as_tester() { HOME=/home/tester USER=tester setpriv --reuid tester --regid tester --init-groups "$@"; }

# await repeats a command until it succeeds, for three minutes at most.
await() {
	deadline=$(($(date +%s) + 180))
	until "$@" >/dev/null 2>&1; do
		[ "$(date +%s)" -lt $deadline ] || { echo "the engine did not start" >&3 && exit 1; }
		sleep 0.5
	done
}

# There is no systemd here, and the machine may keep the controller for pids to itself.
cat >/etc/containers/containers.conf <<SETTINGS
[containers]
pids_limit = 0
[engine]
cgroup_manager = "cgroupfs"
events_logger = "file"
[network]
default_rootless_network_cmd = "slirp4netns"
SETTINGS

exec 3>&1 >/job/out/engine.log 2>&1
case $kind in
containerd-store)
	echo '{"features": {"containerd-snapshotter": true}}' >/daemon.json
	export DOCKER_HOST=unix:///run/docker.sock
	env -u XDG_RUNTIME_DIR dockerd --config-file /daemon.json &
	;;
rootless)
	export DOCKER_HOST=unix://$XDG_RUNTIME_DIR/docker.sock
	as_tester /usr/share/docker.io/contrib/dockerd-rootless.sh &
	;;
podman)
	export DOCKER_HOST=unix:///run/podman.sock
	env -u XDG_RUNTIME_DIR podman system service --time 0 $DOCKER_HOST &
	await test -S /run/podman.sock
	chown tester /run/podman.sock
	;;
rootless-podman)
	export DOCKER_HOST=unix://$XDG_RUNTIME_DIR/podman.sock
	as_tester podman system service --time 0 $DOCKER_HOST &
	;;
esac
await as_tester timeout 10 docker version
as_tester sh /job/steps.sh >&3 2>&3
