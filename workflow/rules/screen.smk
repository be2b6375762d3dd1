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


# A rule for each step that an analysis declares, such as shard.
for step in STEPS.values():

    rule:
        name:
            step.stage
        input:
            RUN.receipts(step.after),
        output:
            receipt=RUN.receipt(step.stage),
        log:
            RUN.log(step.stage),
        conda:
            "../../envs/defpipe.yaml"
        threads: RUN.threads(step.stage)
        resources:
            mem_mb=RUN.megabytes(step.stage),
            runtime=RUN.minutes(step.stage),
        params:
            command=RUN.command(step.stage),
        shell:
            JOB
