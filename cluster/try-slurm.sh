#!/usr/bin/env bash
# Try hstcut on a real, throwaway, one-node SLURM. Run as root, with `hstcut` on PATH, after
#   apt-get install slurm-wlm munge iproute2
# SLURM listens on every interface it sees, so this gives it a network of its own that has only
# loopback. Its files live in a temporary folder, and its daemons end with the script.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
    for tool in hstcut slurmctld slurmd munged ip unshare; do
        command -v "$tool" >/dev/null || { echo "$tool is not on PATH" >&2; exit 2; }
    done
    exec unshare --net --uts --pid --fork --kill-child --mount-proc bash "$0" --inside
fi
ip link set lo up
# With 127.0.0.1 alone, glibc takes IPv4 to be unconfigured and SLURM resolves no address.
ip address add 127.0.0.2/8 dev lo
hostname localhost

scripts=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
cd "$work"
mkdir state spool
export SLURM_CONF=$work/slurm.conf DASK_CONFIG=$work/jobqueue.yaml

# The node claims four cores whatever it has, so that a driver and its workers fit side by side.
cat >slurm.conf <<EOF
ClusterName=try
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=all Nodes=localhost Default=YES State=UP
EOF
# Lifetimes far shorter than the run, to see that jobs are replaced.
cat >jobqueue.yaml <<EOF
jobqueue:
  slurm:
    cores: 2
    memory: 4GB
    walltime: "00:02:00"
    log-directory: $work/logs
    worker-extra-args: [--lifetime, 8s, --lifetime-stagger, 1s]
EOF

await() {
    local deadline=$((SECONDS + 30))
    while [ $SECONDS -lt $deadline ]; do
        "$@" 2>/dev/null && return
        sleep 0.2
    done
    echo "gave up waiting for: $*" >&2
    tail -n 20 ./*.log >&2
    exit 1
}
node_is_idle() { [ "$(sinfo --noheader --format %t)" = idle ]; }
queue_is_empty() { [ -z "$(squeue --noheader)" ]; }

mungekey --create --keyfile munge.key
munged --foreground --key-file munge.key --socket "$work/munge.socket" --pid-file munged.pid \
    --seed-file munged.seed 2>munged.log &
await test -S munge.socket
slurmctld -D 2>slurmctld.log &
slurmd -D -N localhost 2>slurmd.log &
await node_is_idle
sinfo --version

hstcut generate metric small.zarr --count 8 --size 40
hstcut generate metric large.zarr --count "${COUNT:-300}"

echo "== one job on one node"
sbatch --wait --cpus-per-task 2 --mem 4G --output node.log \
    "$scripts/slurm-node.sbatch" small.zarr node.zarr
cat node.log
hstcut verify node.zarr

echo "== a driver job that submits a worker job, over TLS"
"$scripts/make-certificates.sh" certs 2>/dev/null
sbatch --wait --output driver.log "$scripts/slurm-driver.sbatch" small.zarr driver.zarr \
    --workers 2 --tls-ca-file certs/ca.pem --tls-cert certs/cert.pem --tls-key certs/key.pem
cat driver.log
hstcut verify driver.zarr
await queue_is_empty

echo "== an array of three shards, one of which is killed and submitted again"
has_results() { ! hstcut status array.zarr --json | grep -q '"done": 0,'; }
array=(--cpus-per-task 1 --mem 4G --output shard-%a.log --open-mode append
    "$scripts/slurm-array.sbatch" large.zarr array.zarr)
job=$(sbatch --parsable --array 0-2 "${array[@]}")
await grep -q Solving shard-1.log
await has_results
scancel --signal KILL --full "${job}_1"
while ! queue_is_empty; do sleep 1; done
hstcut status array.zarr --json | grep '"pending": [1-9]'
SHARDS=3 sbatch --wait --array 1 "${array[@]}"
cat shard-1.log
hstcut status array.zarr --json | grep '"pending": 0'
hstcut verify array.zarr

echo "== --cluster slurm, with workers that reach their lifetime"
rm -r logs
hstcut run large.zarr queue.zarr --cluster slurm --workers 2 --wait 120
hstcut verify queue.zarr
await queue_is_empty
echo "worker jobs used: $(find logs -name '*.err' | wc -l)"
echo "SLURM passed"
