# docs/running.md shows how to use it. Each rule asks for its own memory and time.
executor: slurm
jobs: 100
retries: 2 # each retry asks for more memory and time
latency-wait: 60 # files take a while to appear on a shared disk
keep-going: true
show-failed-logs: true
rerun-incomplete: true
scheduler: greedy
slurm-init-seconds-before-status-checks: 10
set-threads: # Slurm holds a job for ever if no node has as many cores
  fit_pilot: 2
