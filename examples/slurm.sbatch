#!/usr/bin/env bash
# Runs one cachegame command on a Ray cluster of all the job's machines; see docs/clusters.md.
#
#   sbatch --nodes 3 --cpus-per-task 16 --mem 32G --time 2:00:00 examples/slurm.sbatch \
#       run barabasi-albert:1000000 --items 100 --out out/million
#
# Submit it with cachegame's environment activated, from a folder that all machines share.
#
#SBATCH --job-name=cachegame
#SBATCH --ntasks-per-node=1
# Two minutes before the time limit, a run saves its state and a sweep stops with its rows kept:
#SBATCH --signal=B:USR1@120
set -euo pipefail

# This machine's address, as Slurm knows it.
own_address() {
    local name
    name=$(scontrol --oneliner show node "$SLURMD_NODENAME" | grep -oP 'NodeAddr=\K\S+')
    getent ahostsv4 "$name" | awk '$1 !~ /^127\./ { print $1; found = 1; exit } END { exit !found }' ||
        hostname -I | awk '{ print $1 }'
}

# Usage: ray_node FOLDER [OPTIONS OF `ray start`]. Starts Ray on this machine, and prints "up" or
# "failed". Once its input ends, however that comes about, it removes Ray's processes and files.
ray_node() {
    local folder=$1 group sizes=(--num-cpus "$SLURM_CPUS_ON_NODE")
    local megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * SLURM_CPUS_ON_NODE))}
    shift
    trap '' TERM INT HUP PIPE
    if ((megabytes)); then # Ray would take the whole machine's memory for its own
        local store=$((megabytes * 3 / 10 < 8000 ? megabytes * 3 / 10 : 8000))
        sizes+=(--object-store-memory $((store << 20)) --memory $(((megabytes - store) << 20)))
    fi
    ulimit -Sn hard
    mkdir -m 700 "$folder" || { echo failed; return 1; }
    # Unless it finds this file in the home folder, Ray asks the cloud metadata addresses where it is.
    echo '{}' >"$folder/ray_bootstrap_config.yaml"
    # Ray gets a process group, and is deaf to the signals that Slurm sends to the whole job, so that
    # it outlives the saving. Port 0 is any free one.
    PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local} XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache} \
        HOME=$folder RAY_TMPDIR=$folder python -c 'import os, signal, sys
os.setpgid(0, 0)
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
os.execvp("ray", ["ray", "start", *sys.argv[1:]])' \
        --node-ip-address "$(own_address)" "${sizes[@]}" --min-worker-port 0 --max-worker-port 0 \
        --dashboard-agent-listen-port 0 --disable-usage-stats "$@" \
        </dev/null >"$folder/start.log" 2>&1 &
    group=$!
    if wait $group; then echo up; else cat "$folder/start.log" >&2; echo failed; fi
    while read -r _; do :; done
    kill -KILL -- "-$group" 2>/dev/null || true
    sleep 2 # for Ray's workers to notice, and to stop writing their logs
    rm -rf "$folder"
}

# Usage: await_nodes COUNT FILE PROCESS. The process writes each node's word to the file.
await_nodes() {
    until [ "$(grep -c '^up$' "$2")" = "$1" ]; do
        if grep -q '^failed$' "$2" || ! kill -0 "$3" 2>/dev/null; then
            echo "error: Ray did not start on every machine" >&2
            exit 1
        fi
        sleep 0.5
    done
}

if ! python -c 'import cachegame; from ray._raylet import AuthenticationTokenLoader' 2>/dev/null; then
    echo "error: activate an environment with cachegame and Ray 2.52 or later, which has tokens" >&2
    exit 1
fi
# The token reaches the other machines in the environment, so it is in no file and no command line.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token DASHBOARD_METRIC_PORT=0
# With usage statistics off, Ray would still report that they are off.
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=nowhere://
unset RAY_ADDRESS

# Short names, since Ray puts sockets below them.
pipes=$(mktemp -d /tmp/cg-XXXXXX)
folder=$pipes-ray
trap 'trap "" USR1 TERM INT HUP; exec 3>&- 4>&-; wait; rm -rf "$pipes"' EXIT
mkfifo "$pipes/head" "$pipes/workers"
touch "$pipes/head.said" "$pipes/workers.said"

# Ray Client's server cannot be switched off, nor told to take any port.
free_port=$(python -c 'import socket; print(socket.create_server(("", 0)).getsockname()[1])')
ray_node "$folder" --head --port 0 --ray-client-server-port "$free_port" --include-dashboard false \
    --no-monitor <"$pipes/head" >"$pipes/head.said" &
exec 3>"$pipes/head"
await_nodes 1 "$pipes/head.said" $!
head=$(cat "$folder/ray/ray_current_cluster")

if ((workers = SLURM_JOB_NUM_NODES - 1)); then
    srun --nodes $workers --ntasks $workers --ntasks-per-node 1 --exclude "$SLURMD_NODENAME" \
        --whole --export ALL --input all --no-kill --kill-on-bad-exit=0 --wait 0 \
        bash -c "$(declare -f own_address ray_node); ray_node \"\$@\"" - "$folder" --address "$head" \
        <"$pipes/workers" >"$pipes/workers.said" 3>&- &
    exec 4>"$pipes/workers"
    await_nodes $workers "$pipes/workers.said" $!
fi

RAY_ADDRESS=$head RAY_TMPDIR=$folder cachegame "$@" 3>&- 4>&- &
command=$!
trap 'is_signalled=1; kill -TERM $command 2>/dev/null || true' USR1 TERM INT HUP
while is_signalled= status=0; wait $command || status=$?; [ "$is_signalled" ]; do :; done
exit $status
