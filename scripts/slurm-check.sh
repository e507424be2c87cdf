#!/usr/bin/env bash
# Runs a sharded screen and a sharded sweep on a private one-node Slurm, and compares each with a single run.
# One task is requeued in mid-run, as pre-emption would, and one gets the signal that precedes its time limit.
#
#     sudo scripts/slurm-check.sh [PATH-TO-POLEVEC]
#
# Needs root, and Debian's slurmctld, slurmd, slurm-client and iproute2. The daemons live in their own network and
# process namespaces, so nothing outside can reach them, and they end with this script.
set -euo pipefail

repository=$(cd "$(dirname "$0")/.." && pwd)
polevec=$(realpath "${1:-$repository/target/release/polevec}")
if [ -z "${INSIDE_NAMESPACES:-}" ]; then
    INSIDE_NAMESPACES=1 exec unshare --net --pid --fork --kill-child --mount-proc "$0" "$polevec"
fi

# Slurm's name look-up fails with loopback alone, so the namespace gets a link that leads nowhere.
ip link set lo up
ip link add inner type veth peer name other
ip address add 10.77.0.1/24 dev inner
ip link set inner up
ip link set other up

work=$(mktemp -d)
trap 'status=$?; [ $status -eq 0 ] && rm -rf "$work" || echo "FAILED; the logs are in $work"' EXIT
cd "$work"
mkdir state spool
export SLURM_CONF=$work/slurm.conf
cat >"$SLURM_CONF" <<EOF
ClusterName=check
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=node Default=YES State=UP
EOF
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D -N node >slurmd.log 2>&1 &

await() {
    for _ in $(seq 600); do
        eval "$1" && return
        sleep 0.2
    done
    echo "gave up waiting for: $1"
    return 1
}
await '[ "$(sinfo -h -o %T 2>/dev/null)" = idle ]'

compare() {
    await '[ -z "$(squeue -h)" ]'
    for table in "$1"-single/*.csv; do
        cmp "$table" "$1/$(basename "$table")"
    done
    echo "$1: the merged tables equal those of a single run"
}

screen=(screen "$repository/benches/plants/plant-41x12" --sizes 7 --search exhaustive --checkpoint-every 200ms)
eval "$("$polevec" "${screen[@]}" --slurm 3 --out screen)"
await '[ -f screen/shard-1/checkpoint.bin ]'
scontrol requeue "${job}_1"
await '[ -f screen/shard-2/checkpoint.bin ]'
scancel --batch --signal=USR1 "${job}_2"
for task in 1 2; do
    await "grep -q 'stopped early' screen/logs/shard-$task.log"
    await "[ \"\$(squeue -h -j ${job}_$task -o %T)\" = PENDING ]"
    # Slurm would hold the task for two minutes. A few seconds are enough for its old credential to lapse.
    sleep 3
    scontrol update JobId="${job}_$task" StartTime=now || true
done
"$polevec" "${screen[@]}" --quiet --out screen-single
compare screen
for task in 1 2; do
    # Only the first start may find no checkpoint.
    [ "$(grep -c 'starts from the beginning' screen/logs/shard-$task.log)" -eq 1 ]
done
echo "screen: two tasks were stopped, requeued and resumed"

sweep=(sweep "$repository/configs/column-a-noise.toml")
eval "$("$polevec" "${sweep[@]}" --slurm 2 --out sweep)"
"$polevec" "${sweep[@]}" --quiet --out sweep-single
compare sweep
