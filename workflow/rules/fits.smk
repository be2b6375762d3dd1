# What does not depend on the responses, and so is done once for all that have the same samples.


rule prepare:
    """Project out the covariates, whiten the matrix, and fit the features that set the scale. That is the panel."""
    input:
        plan=RUN.plan_in_pictures,
    output:
        panel=STORE / "panel-{batch}.pickle",
        matrix=STORE / "panel-{batch}.arrays",
    log:
        LOGS / "prepare-{batch}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("prepare"),
    shell:
        "{params.command:q} {log:q}"


rule shard:
    """Fit each feature of a shard on all the other features: the nodewise square-root Lassos."""
    input:
        panel=RUN.reads("prepare"),
    output:
        nodewise=STORE / "nodewise-{batch}-{shard}.pickle",
    log:
        LOGS / "shard-{batch}-{shard}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("shard"),
    shell:
        "{params.command:q} {log:q}"
