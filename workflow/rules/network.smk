rule pairs:
    """Test one share of the pairs of features."""
    input:
        RUN.receipts("shard"),
    output:
        receipt=RUN.receipt("pairs"),
    log:
        RUN.log("pairs"),
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads("pairs")
    resources:
        mem_mb=RUN.megabytes("pairs"),
        runtime=RUN.minutes("pairs"),
    params:
        command=RUN.command("pairs"),
    shell:
        JOB


rule edges:
    """Rank all pairs, and give the discoveries their intervals."""
    input:
        RUN.receipts("pairs"),
    output:
        receipt=RUN.receipt("edges"),
    log:
        RUN.log("edges"),
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads("edges")
    resources:
        mem_mb=RUN.megabytes("edges"),
        runtime=RUN.minutes("edges"),
    params:
        command=RUN.command("edges"),
    shell:
        JOB
