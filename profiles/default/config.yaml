# defpipe locks the output folder itself, with a lock that ends with its process. Snakemake's would outlive a kill.
nolock: true
# Every file appears whole or not at all, so a job that was killed can simply run again.
rerun-incomplete: true
# Names already carry the digests of everything that a job depends on, so no other reason to rerun is needed.
rerun-triggers: [mtime]
scheduler: greedy
