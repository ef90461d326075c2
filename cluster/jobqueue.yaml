# Worker jobs for `hstcut run --cluster KIND`. Keep the section for your queue, adjust it, and
# save it as ~/.config/dask/jobqueue.yaml (or name it in DASK_CONFIG).
# See the job script that results with: hstcut run STORE RESULTS --cluster KIND --dry-run
#
# `memory` is for the whole job, which runs one single-threaded worker for each of its `cores`.
# hstcut gives workers a lifetime below `walltime` and replaces the jobs that end.
#
# With `interface` unset everything listens on loopback, so only jobs on the submitting node can
# join. Set it to the cluster's private network. Anyone who can reach a scheduler without TLS can
# run code as you, so on a shared cluster also pass --tls-ca-file, --tls-cert and --tls-key.
jobqueue:
  slurm:
    cores: 8
    memory: 24GB
    walltime: "01:00:00"
    log-directory: hstcut-logs
    # interface: ib0
    # queue: compute
    # account: my-project
    # job-script-prologue: ["module load python"]
  pbs:
    cores: 8
    memory: 24GB
    walltime: "01:00:00"
    log-directory: hstcut-logs
    # interface: ib0
    # queue: workq
  sge:
    cores: 8
    memory: 24GB
    walltime: "01:00:00"
    log-directory: hstcut-logs
    # SGE does not derive its request from `cores` and `memory`, and the names vary by site.
    resource-spec: h_vmem=3G
    job-extra-directives: ["-pe smp 8"]
    # interface: ib0
  lsf:
    cores: 8
    memory: 24GB
    walltime: "01:00"
    log-directory: hstcut-logs
    use-stdin: true
    # The unit in which the site's lsf.conf counts memory.
    lsf-units: mb
    # interface: ib0
