#!/bin/bash
# Runs a sweep on a private single-node SLURM, bound to loopback, and compares it with the basic launcher.
#
#   tests/slurm/run.sh             a sweep whose points are split over jobs
#   tests/slurm/run.sh --timeout   also a job that runs out of time and is requeued (about 5 minutes)
#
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
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=test Nodes=localhost Default=YES State=UP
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
is_idle() { [ "$(sinfo --noheader --format=%T 2> /dev/null)" = idle ]; }
for _ in $(seq 30); do is_idle && break; sleep 1; done
is_idle

pgjax() { "$python" -m pgjax "$@"; }
same_data() { PYTHONPATH=$here/../.. "$python" -m tests.cli.stores "$@"; }
on_slurm=(hydra/launcher=slurm_cpu hydra.launcher.cpus_per_task=1 hydra.launcher.mem_gb=2)

sweep=(N=100 flow.F=0.02,0.05 replicas=600 t_max=200)
pgjax run "${sweep[@]}" out=basic.zarr
pgjax run "${sweep[@]}" jobs=2 "out=on slurm.zarr" "${on_slurm[@]}"
same_data basic.zarr "on slurm.zarr"
echo "SLURM and the basic launcher gave the same data."

if [ "${1:-}" = --timeout ]; then
  long=(flow=none stop_at_fixation=false replicas=16 t_max="${SLURM_TEST_T_MAX:-100000}" record_every=1000)
  pgjax run "${long[@]}" out=requeued.zarr "${on_slurm[@]}" hydra.sweep.dir=timeout \
    hydra.launcher.timeout_min=2 hydra.launcher.signal_delay_s=45
  grep -rq "this job is timed-out" timeout ||
    { echo "The job ended in time: raise SLURM_TEST_T_MAX" >&2; exit 1; }
  grep -rh "this job is timed-out" timeout
  pgjax run "${long[@]}" out=unbroken.zarr
  same_data unbroken.zarr requeued.zarr
  echo "A job that timed out was requeued, and gave the same data."
fi
