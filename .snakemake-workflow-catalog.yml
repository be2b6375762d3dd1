usage:
  mandatory-flags:
    desc: defpipe itself must be installed beside Snakemake, because it checks the study as the workflow is read.
    flags: --cores all
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
