#!/usr/bin/env bash
# Runs a command beside a throwaway single-node Slurm: tools/with_slurm.sh pytest -k slurm
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. The daemons have
# a network of their own, with only a loopback device, and end with the command.
set -euo pipefail

if [ $$ != 1 ]; then
  exec unshare --net --uts --pid --fork --kill-child --mount-proc "$0" "$@"
fi
hostname localhost
ip link set lo up
# Slurm asks for addresses with AI_ADDRCONFIG, under which 127.0.0.1 alone counts as no network.
ip address add 127.0.0.2/8 dev lo

state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
chmod 755 "$state"
export SLURM_CONF=$state/slurm.conf THROWAWAY_SLURM=1
cat > "$SLURM_CONF" <<END
ClusterName=throwaway
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/pgid
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc)
PartitionName=shared Nodes=localhost Default=YES
END
# No cgroup is used, but version 2's plugin would ask systemd for one at once.
echo CgroupPlugin=cgroup/v1 > "$state/cgroup.conf"

mungekey --create --keyfile "$state/munge.key"
munged --key-file "$state/munge.key" --socket "$state/munge.socket" --pid-file "$state/munge.pid" \
  --log-file "$state/munge.log" --seed-file "$state/munge.seed"
slurmctld
slurmd
for _ in $(seq 30); do
  if [ "$(sinfo --noheader --format %t)" = idle ]; then
    "$@"
    exit
  fi
  sleep 1
done
tail "$state"/*.log >&2
echo "$0: the node did not come up" >&2
exit 1
