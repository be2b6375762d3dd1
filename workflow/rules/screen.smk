checkpoint inputs:
    """Hold back the reading of the study until other rules have made its files. Used only if they can."""
    input:
        RUN.user_files,
    output:
        touch(RUN.ready),
    localrule: True


rule prepare:
    """Project out the covariates, scale, and store the matrix once."""
    input:
        # Their content, not their age, names the receipt.
        lambda wildcards: [*map(ancient, RUN.user_files())],
    output:
        receipt=RUN.receipt("prepare"),
    log:
        RUN.log("prepare"),
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads("prepare")
    resources:
        mem_mb=RUN.megabytes("prepare"),
        runtime=RUN.minutes("prepare"),
    params:
        command=RUN.command("prepare"),
    shell:
        JOB


rule shard:
    """Fit and invert for one slice of the target columns."""
    input:
        RUN.receipts("prepare"),
    output:
        receipt=RUN.receipt("shard"),
    log:
        RUN.log("shard"),
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads("shard")
    resources:
        mem_mb=RUN.megabytes("shard"),
        runtime=RUN.minutes("shard"),
    params:
        command=RUN.command("shard"),
    shell:
        JOB


rule calibrate:
    """Measure the error rates on simulated responses."""
    input:
        RUN.receipts("shard"),
    output:
        receipt=RUN.receipt("calibrate"),
    log:
        RUN.log("calibrate"),
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads("calibrate")
    resources:
        mem_mb=RUN.megabytes("calibrate"),
        runtime=RUN.minutes("calibrate"),
    params:
        command=RUN.command("calibrate"),
    shell:
        JOB
