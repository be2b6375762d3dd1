executor: slurm
jobs: 32
# Each retry asks for twice the memory and twice the time.
retries: 2
latency-wait: 60
slurm-init-seconds-before-status-checks: 10
# If your site needs them:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
