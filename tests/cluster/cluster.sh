#!/bin/bash
# Run a Slurm cluster until standard input closes. Needs root.
#
#   cluster.sh FOLDER
#
# Each line of input, such as "on n1" or "off n3", switches a node's power and is answered by
# "done". The nodes n1 to n3 and the head share the files, but each has its own network, host name,
# process ids and /dev/shm. All lie within the head's namespaces: so there is no route out, several
# clusters can run at once, and the kernel ends every daemon and job when this script ends.
set -euo pipefail
folder=$1
network=10.77.0
own=(--net --uts --ipc --pid --fork --kill-child --mount-proc)

if [ $$ -ne 1 ]; then
    exec unshare "${own[@]}" bash "$0" "$folder"
fi

declare -A first_process

set_up_host() {  # name, then the command that enters it
    "${@:2}" hostname "$1"
    "${@:2}" mount -t tmpfs tmpfs /dev/shm
    "${@:2}" ip link set lo up
}

power_on() {
    local node=$1 number=${1#n} pid
    unshare "${own[@]}" bash -c 'sleep infinity & wait' </dev/null >>"$folder/$node.log" 2>&1 &
    until pid=$(pgrep --parent $! --exact bash); do sleep 0.05; done
    first_process[$node]=$pid
    local enter=(nsenter --target "$pid" --net --uts --ipc --pid --mount)
    set_up_host "$node" "${enter[@]}"
    # A fixed hardware address keeps the others' ARP tables true after a reboot.
    ip link add "$node" type veth peer eth0 address "02:00:00:00:00:0$number" netns "$pid"
    ip link set "$node" master switch up
    "${enter[@]}" ip address add "$network.$number/24" dev eth0
    "${enter[@]}" ip link set eth0 up
    mkdir -p "$folder/$node"
    "${enter[@]}" setsid --fork slurmd -D -b </dev/null >>"$folder/$node.log" 2>&1  # -b: rebooted
}

power_off() {
    ip link delete "$1"  # first, so that no peer sees a connection close
    kill -KILL "${first_process[$1]}"  # which takes every process of the node with it
}

printf '%s\n' "127.0.0.1 localhost" "$network.254 head" "$network".{'1 n1','2 n2','3 n3'} >"$folder/hosts"
mount --bind "$folder/hosts" /etc/hosts
set_up_host head env
ip link add switch address 02:00:00:00:00:fe up type bridge
ip address add "$network.254/24" dev switch

mkdir -p "$folder/state"
export SLURM_CONF=$folder/slurm.conf
sed "s#@RUN@#$folder#" "$(dirname "$0")/slurm.conf" >"$SLURM_CONF"
slurmctld -D </dev/null >"$folder/slurmctld.log" 2>&1 &

while read -r power node; do
    "power_$power" "$node"
    echo "done"
done
