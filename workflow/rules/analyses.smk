# The analyses. Each job serves a batch of responses.


rule tests:
    """Test each feature of a shard given all the others, and invert the test for its interval."""
    input:
        panel=RUN.reads("prepare"),
        nodewise=RUN.reads("shard"),
    output:
        tests=STORE / "tests-{batch}-{shard}.pickle",
    log:
        LOGS / "tests-{batch}-{shard}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("tests"),
    shell:
        "{params.command:q} {log:q}"


rule ratios:
    """Estimate odds or hazard ratios for the best features of a response, over all its shards."""
    input:
        panel=RUN.reads("prepare"),
        nodewise=RUN.reads("shard"),
        tests=RUN.reads("tests"),
    output:
        ratios=STORE / "ratios-{batch}.pickle",
    log:
        LOGS / "ratios-{batch}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("ratios"),
    shell:
        "{params.command:q} {log:q}"


rule signals:
    """Test each promising feature of a shard with ever more of its correlated neighbours left out."""
    input:
        panel=RUN.reads("prepare"),
        nodewise=RUN.reads("shard"),
    output:
        chains=STORE / "chains-{batch}-{shard}.pickle",
    log:
        LOGS / "signals-{batch}-{shard}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("signals"),
    shell:
        "{params.command:q} {log:q}"


rule select:
    """Select the signals from all shards' chains, rank their members, and estimate the likeliest."""
    input:
        panel=RUN.reads("prepare"),
        nodewise=RUN.reads("shard"),
        chains=RUN.reads("signals"),
    output:
        signals=STORE / "signals-{batch}.pickle",
    log:
        LOGS / "select-{batch}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("select"),
    shell:
        "{params.command:q} {log:q}"


rule overall:
    """Test the matrix as a whole and its broad patterns, and fit and judge the model that predicts."""
    input:
        panel=RUN.reads("prepare"),
    output:
        overall=STORE / "overall-{batch}.pickle",
    log:
        LOGS / "overall-{batch}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("overall"),
    shell:
        "{params.command:q} {log:q}"


rule assays:
    """Find what each assay adds to the covariates and to the other assays."""
    input:
        panel=RUN.reads("prepare"),
    output:
        gains=STORE / "assays-{batch}.pickle",
    log:
        LOGS / "assays-{batch}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("assays"),
    shell:
        "{params.command:q} {log:q}"


rule gene_sets:
    """Test a shard of the named gene sets, each given all the features outside it."""
    input:
        panel=RUN.reads("prepare"),
    output:
        sets=STORE / "sets-{batch}-{shard}.pickle",
    log:
        LOGS / "gene_sets-{batch}-{shard}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("gene_sets"),
    shell:
        "{params.command:q} {log:q}"


rule replicate:
    """Test an earlier study's findings in this one, each in the direction that it had."""
    input:
        panel=RUN.reads("prepare"),
    output:
        replication=STORE / "replication-{batch}.pickle",
    log:
        LOGS / "replicate-{batch}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("replicate"),
    shell:
        "{params.command:q} {log:q}"


rule contrasts:
    """Test and estimate a shard of the gene signatures, and of the new samples' mean responses."""
    input:
        panel=RUN.reads("prepare"),
    output:
        contrasts=STORE / "contrasts-{batch}-{shard}.pickle",
    log:
        LOGS / "contrasts-{batch}-{shard}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("contrasts"),
    shell:
        "{params.command:q} {log:q}"


rule pairs:
    """Test a shard of the pairs of features, each pair given all the other features."""
    input:
        panel=RUN.reads("prepare"),
        nodewise=RUN.reads("shard", whole=True),
    output:
        blocks=STORE / "pairs-{batch}-{shard}.pickle",
        correlations=STORE / "pairs-{batch}-{shard}.arrays",
    log:
        LOGS / "pairs-{batch}-{shard}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("pairs"),
    shell:
        "{params.command:q} {log:q}"


rule edges:
    """Correct all the pairs for multiplicity, and estimate the network's edges."""
    input:
        panel=RUN.reads("prepare"),
        nodewise=RUN.reads("shard"),
        pairs=RUN.reads("pairs"),
    output:
        edges=STORE / "edges-{batch}.pickle",
    log:
        LOGS / "edges-{batch}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("edges"),
    shell:
        "{params.command:q} {log:q}"


rule calibrate:
    """Measure the tests' error rates, on responses simulated from this matrix."""
    input:
        panel=RUN.reads("prepare"),
        nodewise=RUN.reads("shard"),
    output:
        calibration=STORE / "calibration-{batch}.pickle",
    log:
        LOGS / "calibrate-{batch}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("calibrate"),
    shell:
        "{params.command:q} {log:q}"
