#!/bin/bash
# Runs a command beside a real Slurm with two nodes. Each node has a network namespace, and one cable joins the two.
# No route leads out, and all their processes end with the command. Needs root, Slurm, munge and iproute2.
set -eu
[ -n "${SEALED:-}" ] || SEALED=1 exec unshare --net --uts --pid --fork --mount-proc --kill-child "$0" "$@"
state=$(mktemp -d) && chmod 755 "$state"
printf '127.0.0.1 localhost\n10.9.0.1 first\n10.9.0.2 second\n' >"$state/hosts"
mount --bind "$state/hosts" /etc/hosts
hostname first
unshare --net --uts sleep infinity &
second=$!
until [ "$(readlink "/proc/$second/ns/uts")" != "$(readlink /proc/self/ns/uts)" ]; do sleep 0.1; done
on_second() { nsenter --target "$second" --net --uts "$@"; }
ip link add cable type veth peer name plug netns "$second"
ip address add 10.9.0.1/24 dev cable && ip link set cable up && ip link set lo up
on_second sh -c 'hostname second && ip address add 10.9.0.2/24 dev plug && ip link set plug up && ip link set lo up'

mungekey --create --keyfile "$state/key"
munged --force --key-file="$state/key" --socket="$state/munge" --pid-file="$state/munge.pid" \
    --log-file="$state/munge.log" --seed-file="$state/seed"
export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<SETTINGS
ClusterName=sealed
SlurmctldHost=first
SlurmUser=root
AuthInfo=socket=$state/munge,cred_expire=5
StateSaveLocation=$state/controller
SlurmctldPidFile=$state/controller.pid
SlurmctldLogFile=$state/controller.log
SlurmdSpoolDir=$state/%n
SlurmdPidFile=$state/%n.pid
SlurmdLogFile=$state/%n.log
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
GresTypes=gpu
NodeName=first,second CPUs=1 RealMemory=4000 Gres=gpu:1
PartitionName=both Nodes=ALL Default=YES
SETTINGS
echo "Name=gpu File=/dev/full" >"$state/gres.conf" # Any device will do for Slurm to hand out.
slurmctld
slurmd
on_second slurmd
for _ in {1..60}; do
    [ "$(sinfo --noheader --format='%T %D' 2>/dev/null)" != "idle 2" ] || break
    sleep 1
done
"$@"
