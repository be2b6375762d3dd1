rule aggregate:
    """Gather the shards, and correct for multiplicity over all of them."""
    input:
        RUN.receipts(*STEPS),
    output:
        [report(RUN.staged(name), category="Tables") for name in RUN.tables],
        receipt=RUN.receipt("aggregate"),
    log:
        RUN.log("aggregate"),
    localrule: True
    conda:
        "../../envs/defpipe.yaml"
    params:
        command=RUN.command("aggregate"),
    shell:
        JOB


rule report:
    """Draw the figures and write the page."""
    input:
        RUN.receipts("aggregate"),
    output:
        report(RUN.staged("report.html"), category="Report"),
        report(directory(RUN.staged("figures")), patterns=["{name}.pdf"], category="Figures"),
        receipt=RUN.receipt("report"),
    log:
        RUN.log("report"),
    localrule: True
    conda:
        "../../envs/defpipe.yaml"
    threads: 8
    params:
        command=RUN.command("report"),
    shell:
        JOB


rule publish:
    """Switch the output folder to the new results, all at once."""
    input:
        RUN.receipts("report"),
    output:
        receipt=RUN.receipt("publish"),
    log:
        RUN.log("publish"),
    localrule: True
    conda:
        "../../envs/defpipe.yaml"
    params:
        command=RUN.command("publish"),
    shell:
        JOB


rule results:
    """Let other rules name the published files. `update` keeps Snakemake from deleting them."""
    input:
        RUN.receipts("publish"),
    output:
        [update(name) for name in RUN.published],
    localrule: True


rule copies:
    """Show published results in Snakemake's report when the work folder is gone. It never runs."""
    output:
        [report(Path("{defpipe_copy}", name), category="Tables") for name in RUN.tables],
        report("{defpipe_copy}/report.html", category="Report"),
        report(directory("{defpipe_copy}/figures"), patterns=["{name}.pdf"], category="Figures"),
    wildcard_constraints:
        defpipe_copy=r".*/defpipe-look-\w+/results",
    localrule: True
