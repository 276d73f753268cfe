#!/bin/bash
# Runs pgjax on a private single-node SLURM, bound to loopback. Name the checks to make:
#
#   --split     a sweep that is split over jobs gives the basic launcher's data (the default)
#   --cores     a job gets every core that it asked for
#   --grace     a job that is pre-empted with a grace time saves its work, and runs again
#   --cancel    the same, where pre-emption cancels a job at once
#   --requeue   the same, where SLURM requeues it
#   --timeout   a job that runs out of time is requeued, and gives the same data (about 5 minutes)
#
# Each check of pre-emption ends with scancel of one job, which must be reported alone.
# Needs root and Debian's slurmctld, slurmd, slurm-client and munge. It uses no other SLURM or munge
# on the machine. PYTHON names the interpreter; SLURM_TEST_PORT the first of its two ports.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-$here/../../.venv/bin/python}
port=${SLURM_TEST_PORT:-16817}
PATH=$PATH:/usr/sbin
for program in munged slurmctld slurmd sbatch; do
  command -v $program > /dev/null ||
    { echo "$program is missing: apt-get install slurmctld slurmd slurm-client munge" >&2; exit 1; }
done
[ "$(id -u)" = 0 ] || { echo "slurmd must run as root" >&2; exit 1; }

work=$(mktemp -d)
export SLURM_CONF=$work/slurm.conf
daemons=()
finish() {
  status=$?
  timeout 10 scancel --me --signal=KILL --full 2> /dev/null || true
  # slurmd cannot stop while it has a job to report, and it needs the other daemons for that.
  for _ in $(seq 30); do [ -z "$(timeout 5 squeue --noheader 2> /dev/null)" ] && break; sleep 1; done
  kill "${daemons[@]}" 2> /dev/null || true
  wait
  if [ $status = 0 ]; then rm -rf "$work"; else echo "Failed. The logs are in $work" >&2; fi
}
trap finish EXIT
cd "$work"
chmod 755 .

# NoInAddrAny binds to the address of the machine's name, so the daemons get the name localhost.
as_localhost() { exec unshare --uts sh -c 'hostname localhost && exec "$@"' sh "$@"; }

cat > slurm.conf << END
ClusterName=pgjax
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$port
SlurmdPort=$((port + 1))
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket,cred_expire=20
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=test Nodes=localhost Default=YES
PartitionName=grace Nodes=localhost GraceTime=60
PartitionName=cancel Nodes=localhost
PartitionName=requeue Nodes=localhost PreemptMode=REQUEUE
PartitionName=urgent Nodes=localhost PriorityTier=10
END
mkdir state spool
(umask 077 && head -c 1024 /dev/urandom > munge.key)
munged --foreground --socket="$work/munge.socket" --key-file="$work/munge.key" \
  --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" &> munged.log &
daemons+=($!)
for _ in $(seq 50); do [ -S munge.socket ] && break; sleep 0.1; done
as_localhost slurmctld -D &> slurmctld.log &
daemons+=($!)
as_localhost slurmd -D -N localhost &> slurmd.log &
daemons+=($!)
is_idle() { [ "$(sinfo --noheader --partition=test --format=%T 2> /dev/null)" = idle ]; }
for _ in $(seq 30); do is_idle && break; sleep 1; done
is_idle

pgjax() { "$python" -m pgjax "$@"; }
same_data() { PYTHONPATH=$here/../.. "$python" -m tests.cli.stores "$@"; }
on_slurm=(hydra/launcher=slurm_cpu hydra.launcher.cpus_per_task=1 hydra.launcher.mem_gb=2)

fail() { echo "$1" >&2; exit 1; }
await() {
  for _ in $(seq 180); do "$@" && return; sleep 1; done
  fail "Waited in vain for: $*"
}

split() {
  local sweep=(N=100 flow.F=0.02,0.05 replicas=600 t_max=200)
  pgjax run "${sweep[@]}" out=basic.zarr
  pgjax run "${sweep[@]}" jobs=2 "out=on slurm.zarr" "${on_slurm[@]}"
  same_data basic.zarr "on slurm.zarr"
  echo "SLURM and the basic launcher gave the same data."
}

cores() {
  cat > counting.py << END
import os
if "SLURM_JOB_ID" in os.environ:
    with open("cores", "w") as file:
        print(len(os.sched_getaffinity(0)), os.environ.get("SLURM_CPUS_PER_TASK"), file=file)
def still(x, t):
    return 0 * x
END
  pgjax run model=spde model.cells=16 flow._target_=counting.still replicas=4 t_max=5 out=cores.zarr \
    "${on_slurm[@]}" hydra.launcher.cpus_per_task=2
  [ "$(cat cores)" = "2 2" ] || fail "The job was bound to, and was told of, these cores: $(cat cores)"
  echo "A job got both of its cores."
}

preempted() {
  local partition=$1 job command status=0
  "$python" -m pgjax run model=well_mixed N=20 replicas=8 t_max=1e4,1e7 record_every=1e4 \
    stop_at_fixation=false "out=$partition.zarr" "${on_slurm[@]}" "hydra.launcher.partition=$partition" \
    "hydra.sweep.dir=$partition" &> "$partition.log" &
  command=$!
  daemons+=("$command")
  await grep -q "8 replicas computed" "$partition.log"
  job=$(squeue --noheader --array --partition="$partition" --format=%i | grep _1)
  log=$partition/.submitit/$job/${job}_0_log
  has_saved_since() { [ -n "$(find "$partition.zarr" -name '*.npz' -newer "$1")" ]; }
  await has_saved_since "$log.out"

  sbatch --quiet --partition=urgent --ntasks=2 --mem=1G --wrap=true
  await grep -q "stopped by SIGTERM, after saving" "$log.err"
  has_restarted() { [ "$(grep -c "Loading pickle" "$log.out")" = 2 ]; }
  await has_restarted
  await has_saved_since "$log.out"
  kill -0 "$command" || fail "The command gave up on a job that was pre-empted"

  scancel "$job"
  wait "$command" || status=$?
  unset 'daemons[-1]'
  cat "$partition.log"
  [ $status = 1 ] && [ "$(grep -c "failed: job $job ended as CANCELLED" "$partition.log")" = 1 ] ||
    fail "The cancelled job was not reported alone"
  [ -z "$(squeue --noheader --partition="$partition")" ] || fail "A cancelled job was requeued"
  echo "A job that was pre-empted in the partition '$partition' saved its work and ran again."
}

timed_out() {
  local long=(flow=none stop_at_fixation=false replicas=16 t_max="${SLURM_TEST_T_MAX:-100000}" record_every=1000)
  pgjax run "${long[@]}" out=requeued.zarr "${on_slurm[@]}" hydra.sweep.dir=timeout \
    hydra.launcher.timeout_min=2 hydra.launcher.signal_delay_s=45
  grep -rh "this job is timed-out" timeout || fail "The job ended in time: raise SLURM_TEST_T_MAX"
  pgjax run "${long[@]}" out=unbroken.zarr
  same_data unbroken.zarr requeued.zarr
  echo "A job that timed out was requeued, and gave the same data."
}

for check in "${@:---split}"; do
  case $check in
    --split) split ;;
    --cores) cores ;;
    --grace | --cancel | --requeue) preempted "${check#--}" ;;
    --timeout) timed_out ;;
    *) fail "$check is not a check; see the top of $0" ;;
  esac
done
