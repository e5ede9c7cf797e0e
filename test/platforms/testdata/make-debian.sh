#!/bin/sh
# Makes a Debian 13 system in the folder $1, from the mirror $2.
set -eu
root=$1 mirror=$2

system=systemd-sysv,udev,dbus,apparmor,kmod,procps,iproute2,iptables,nftables,linux-image-cloud-amd64
engines=docker.io,docker-cli,podman,netavark,aardvark-dns
rootless=rootlesskit,slirp4netns,uidmap,fuse-overlayfs
mmdebstrap --variant=apt --include="$system,$engines,$rootless" \
	--dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/man/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
	trixie "$root" "$mirror"

chroot "$root" useradd --create-home --uid 1000 --groups docker tester

# Emulation is slow, and systemd must not take that for a failure.
mkdir -p "$root/etc/systemd/system.conf.d"
cat >"$root/etc/systemd/system.conf.d/patience.conf" <<UNIT
[Manager]
DefaultTimeoutStartSec=15min
DefaultDeviceTimeoutSec=15min
UNIT

# A guest gets its job as an archive on its second disk, and writes the job's folder back to its third.
cat >"$root/etc/systemd/system/job.service" <<UNIT
[Unit]
Wants=docker.service
After=docker.service
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate

[Service]
Type=oneshot
TimeoutStartSec=infinity
StandardOutput=tty
StandardError=tty
ExecStart=sh -ec 'mkdir /job; tar -xf /dev/vdb -C /job; chown -R tester /job'
ExecStart=-runuser -u tester -- sh /job/steps.sh
ExecStart=sh -ec 'tar -cf /dev/vdc -C /job out; sync /dev/vdc'
UNIT
