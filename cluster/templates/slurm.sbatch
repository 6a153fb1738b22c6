#!/bin/bash
# A sweep inside one Slurm job. `dbpinn submit --slurm` sends this same script.
# From a folder that all nodes share, with dbpinn's environment active:
#   sbatch --nodes=2 --cpus-per-task=8 --gpus-per-node=2 --time=24:00:00 slurm.sbatch paper --gpus-per-trial 0.25
# Shortly before the time limit the trials take checkpoints, and the job queues itself again.
#SBATCH --job-name=dbpinn
#SBATCH --ntasks-per-node=1
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# A site may not pass the submitter's environment on to the job, so `dbpinn submit` names its own Python.
python=python
if [[ ${1:-} = --python=* ]]; then
    python=${1#*=}
    shift
fi

most_restarts=${DBPINN_MOST_RESTARTS:-20}
children=()
sweep=""
ended_by=""
# Only this job's processes are ended. Ray's own stop command would end other jobs' clusters on the node too.
trap 'kill "${children[@]}" 2>/dev/null || true' EXIT
# shellcheck disable=SC2329  # The traps below call it.
end_sweep() {
    [ "$ended_by" = stop ] || ended_by=$1
    [ -z "$sweep" ] || kill -TERM "$sweep" 2>/dev/null || true
}
trap 'end_sweep limit' USR1
trap 'end_sweep stop' TERM

# Send this script USR1 two minutes before the time limit, or after three quarters of a short job.
# Slurm's own --signal may come a minute early, which would be all of a short job's time.
end=$(SLURM_TIME_FORMAT=%s scontrol show job "$SLURM_JOB_ID" | sed -n 's/.* EndTime=\([0-9]*\).*/\1/p')
if [ -n "$end" ]; then
    left=$((end - $(date +%s)))
    "$python" -P -c 'import os, signal, sys, time; time.sleep(int(sys.argv[1])); os.kill(os.getppid(), signal.SIGUSR1)' \
        $((left > 480 ? left - 120 : left * 3 / 4)) &
    children+=("$!")
fi

address_of() {
    getent ahostsv4 "$(scontrol show node "$1" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')" | awk 'NR == 1 {print $1}'
}

wait_for_the_head() {
    for _ in {1..120}; do
        (: </dev/tcp/"$head"/"$port") 2>/dev/null && break
        sleep 1
    done
}

# shellcheck disable=SC2329  # srun calls it, on each node.
run_ray_node() {
    # Another job may share a node. So each job has ten fixed ports of its own, and its workers take any that are free.
    options=(--node-manager-port=$((port + 1)) --object-manager-port=$((port + 2)) --runtime-env-agent-port=$((port + 3))
        --dashboard-agent-grpc-port=$((port + 4)) --dashboard-agent-listen-port=$((port + 5))
        --metrics-export-port=$((port + 6)) --min-worker-port=0 --max-worker-port=0)
    address=$(address_of "$SLURMD_NODENAME")
    if [ "$address" = "$head" ]; then
        options+=(--head --port="$port" --ray-client-server-port=$((port + 7)) --include-dashboard=false
            --temp-dir="/tmp/ray-$SLURM_JOB_ID")
    else
        options+=(--address="$head:$port")
        wait_for_the_head
    fi
    # Without this file in its home, Ray asks the clouds' metadata addresses where it runs.
    HOME=$(mktemp -d) && echo {} >"$HOME/ray_bootstrap_config.yaml" &&
        exec "$python" -P -m ray.scripts.scripts start --block --node-ip-address="$address" \
            --num-cpus="$SLURM_CPUS_ON_NODE" --num-gpus="${SLURM_GPUS_ON_NODE:-0}" "${options[@]}"
}

start_ray() {
    # Other users share these nodes, so the cluster gets a token of its own and no dashboard.
    RAY_AUTH_TOKEN=$("$python" -P -c 'import secrets; print(secrets.token_hex(32))')
    PYTHONUSERBASE=$("$python" -P -c 'import site; print(site.getuserbase())')
    export RAY_AUTH_TOKEN PYTHONUSERBASE RAY_AUTH_MODE=token OMP_NUM_THREADS=1
    export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=1 # Despite its name, what lets Ray off loopback on Linux too.
    export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9
    head=$(address_of "$SLURMD_NODENAME")
    port=$((20000 + SLURM_JOB_ID % 1000 * 10))
    export head port python
    export -f address_of wait_for_the_head run_ray_node
    # One step spans all nodes. A step on one node would inherit the whole job's --gpus, and never start.
    srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 --whole --export=ALL \
        --kill-on-bad-exit=0 --wait=0 bash -c run_ray_node &
    children+=("$!")
    wait_for_the_head
    # The sweep sizes itself by the nodes that it finds, so wait for all of them.
    "$python" -P -m cluster.waiting "$head:$port" "$SLURM_JOB_NUM_NODES"
    where=(--address "$head:$port")
}

where=(--parallel "$SLURM_CPUS_ON_NODE") # On one node, the sweep starts its own workers.
[ "$SLURM_JOB_NUM_NODES" = 1 ] || start_ray

status=130
if [ -z "$ended_by" ]; then
    "$python" -P -m dbpinn sweep "${where[@]}" "$@" &
    sweep=$!
    while status=0 && wait "$sweep" || status=$?; kill -0 "$sweep" 2>/dev/null; do
        : # A signal cut the wait short.
    done
fi

# A status up to 2 means that the sweep ended by itself, and was not interrupted.
if [ "$ended_by" = limit ] && [ "$status" -gt 2 ]; then
    if [ "${SLURM_RESTART_COUNT:-0}" -lt "$most_restarts" ]; then
        echo "The time limit is near. The job queues itself again."
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "The job has met its time limit $((most_restarts + 1)) times, and ends. Submit it again to go on."
    fi
fi
exit "$status"
