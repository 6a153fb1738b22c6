#!/bin/bash
# Runs a command at a real Slurm site with accounts, preemption and two clusters, `home` and `other`. It forgets a job
# seconds after its end. All is in namespaces that have only loopback, and that end with the command.
# Needs root, Slurm with slurmdbd, MariaDB, munge and iproute2.
set -eu
[ -n "${SEALED:-}" ] || SEALED=1 exec unshare --net --uts --pid --fork --mount-proc --kill-child "$0" "$@"
ip link set lo up
ip address add 127.0.0.2/8 dev lo # Slurm resolves no name while 127.0.0.1 is the only address.
hostname localhost
state=$(mktemp -d) && chmod 755 "$state"
trap 'rm -rf "$state"' EXIT
retry() {
    for _ in {1..240}; do
        "$@" >/dev/null 2>&1 && return
        sleep 0.5
    done
    "$@"
}

mungekey --create --keyfile "$state/key"
munged --force --key-file="$state/key" --socket="$state/munge" --pid-file="$state/munge.pid" \
    --log-file="$state/munge.log" --seed-file="$state/seed"

mkdir "$state/database"
mariadbd --no-defaults --user=root --datadir="$state/database" --socket="$state/sql" --bind-address=127.0.0.1 \
    --skip-grant-tables --innodb-flush-log-at-trx-commit=0 --debug-no-sync >"$state/database.log" 2>&1 &
retry mariadb-admin --no-defaults --socket="$state/sql" ping

settings_of() {
    cat <<SETTINGS
ClusterName=$1
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$2
SlurmUser=root
AuthInfo=socket=$state/munge
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePass=$state/munge
StateSaveLocation=$state/$1
SlurmctldPidFile=$state/$1.pid
SlurmctldLogFile=$state/$1.log
SlurmdSpoolDir=$state/$1-node
SlurmdPidFile=$state/$1-node.pid
SlurmdLogFile=$state/$1-node.log
SlurmdPort=$(($2 + 1))
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
MinJobAge=2
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=localhost NodeAddr=127.0.0.1 CPUs=1 RealMemory=4000
PartitionName=low Nodes=ALL PriorityTier=1 Default=YES
PartitionName=high Nodes=ALL PriorityTier=2
SETTINGS
}
export SLURM_CONF=$state/slurm.conf
settings_of home 6817 >"$SLURM_CONF"
settings_of other 6827 >"$state/other.conf"
install --mode=600 /dev/stdin "$state/slurmdbd.conf" <<SETTINGS
DbdHost=localhost
DbdAddr=127.0.0.1
SlurmUser=root
AuthInfo=socket=$state/munge
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
PidFile=$state/accounts.pid
LogFile=$state/accounts.log
SETTINGS
slurmdbd
retry sacctmgr --immediate add cluster home other
slurmctld
slurmctld -f "$state/other.conf"
slurmd
slurmd -f "$state/other.conf"
retry sh -c '[ "$(sinfo --noheader --partition=low --format=%T)" = idle ]'
retry sh -c 'sinfo --clusters=other --noheader --partition=low --format=%T | grep -x idle'
"$@"
