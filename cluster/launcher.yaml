# Ray on machines of your own, over SSH. Fill in the addresses, the user and the key, then from the
# project's root:
#   (umask 077; openssl rand -hex 32 > ~/.distopf-token)
#   ray up cluster/launcher.yaml
cluster_name: distopf
provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [FIRST_WORKER_ADDRESS, SECOND_WORKER_ADDRESS]
auth:
  ssh_user: USER
  ssh_private_key: ~/.ssh/KEY # the head gets a copy, with which it starts the workers

file_mounts:
  ~/distopf: .
  ~/.ray/auth_token: ~/.distopf-token
rsync_exclude: ["**/.git", "**/.git/**"]
rsync_filter: [".gitignore"]

setup_commands:
  - python3 -m venv ~/distopf-venv && ~/distopf-venv/bin/pip install ~/distopf
  - grep -q distopf-venv ~/.bashrc || echo 'export PATH=~/distopf-venv/bin:$PATH RAY_AUTH_MODE=token' >> ~/.bashrc

# A second `ray up` would fail on the ports of the first. This stops any Ray on those machines.
# `ray up` turns on autoscaler v2, which counts the head as one of the workers and so leaves the
# last machine idle. Raising `min_workers` does not help: Ray caps it at the number of addresses.
head_start_ray_commands:
  - ray stop
  - RAY_AUTH_MODE=token RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379
