#!/usr/bin/env bash
# A Ray cluster of two one-CPU nodes on this Linux machine, on loopback and with a token.
#
#   cluster/two-nodes.sh start [STATE]   then: source STATE/env
#   cluster/two-nodes.sh stop [STATE]
#
# `head` in place of `start` leaves out the second node, and `join` adds it, as an autoscaler would.
#
# STATE is a folder with a short path, since Ray keeps sockets there. PORT and JOBS_PORT set the ports,
# and NODE_BYTES the memory that each node offers.
set -euo pipefail

state=${2:-${TMPDIR:-/tmp}/distopf-$UID}
port=${PORT:-6390} jobs_port=${JOBS_PORT:-8265}

node() {
  local name=$1
  shift
  source "$state/env"
  export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
  export PYENV_ROOT=${PYENV_ROOT:-$HOME/.pyenv} XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache}
  [[ $name == head ]] || export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=1 # to have an address of its own
  # A session of its own lets `stop` end this node's processes and no others.
  # Jobs need the agent, whose default port any other Ray on the machine may hold.
  HOME=$state setsid ray start --block --num-cpus 1 --dashboard-agent-listen-port 0 "$@" \
    ${NODE_BYTES:+--memory "$NODE_BYTES"} </dev/null >"$state/$name.log" 2>&1 &
  echo $! >"$state/$name.pid"
  for _ in $(seq 120); do
    grep -q "Ray runtime started" "$state/$name.log" && return
    kill -0 $! 2>/dev/null || break
    sleep 1
  done
  cat "$state/$name.log" >&2
  stop
  exit 1
}

start_head() {
  [[ ! -e $state/head.pid ]] || { echo "Already started in $state; stop it first." >&2; exit 1; }
  umask 077
  mkdir -p "$state"
  [[ -O $state ]] || { echo "$state belongs to another user." >&2; exit 1; }
  # With this file in its home, a head does not ask cloud metadata addresses where it runs.
  echo '{}' >"$state/ray_bootstrap_config.yaml"
  cat >"$state/env" <<END
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_API_SERVER_ADDRESS=http://127.0.0.1:$jobs_port RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0
END
  node head --head --port "$port" --dashboard-port "$jobs_port" --temp-dir "$state/ray"
  echo "Started at 127.0.0.1:$port. Now: source $state/env"
}

start_worker() {
  [[ -e $state/head.pid ]] || { echo "No head was started in $state." >&2; exit 1; }
  if is_running "$state/worker.pid"; then echo "It has joined already." >&2 && exit 1; fi
  # In the head's folder, it would unpack a job's code again under the running driver.
  node worker --address "127.0.0.1:$port" --node-ip-address 127.0.0.2 --temp-dir "$state/2"
}

# After a restart of the machine the number may be another program's.
is_running() { [[ -e $1 ]] && grep -qa -- --block "/proc/$(<"$1")/cmdline" 2>/dev/null; }

stop() {
  for file in "$state/worker.pid" "$state/head.pid"; do
    [[ -e $file ]] || continue
    pid=$(<"$file")
    if is_running "$file"; then
      kill "$pid"
      for _ in $(seq 50); do kill -0 "$pid" 2>/dev/null && sleep 0.2 || break; done
      ps -o pid= --sid "$pid" | xargs -r kill -KILL 2>/dev/null || true
    fi
    rm "$file"
  done
}

case ${1:-} in
  start)
    start_head
    start_worker
    ;;
  head) start_head ;;
  join) start_worker ;;
  stop) stop ;;
  *) sed -n '2,10s/^# \?//p' "$0" >&2 && exit 2 ;;
esac
