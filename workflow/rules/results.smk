rule aggregate:
    """Join the shards, correct for multiplicity over all of them, and write the tables and their manifest."""
    input:
        **RUN.gathered,
        plan=ancient(RUNS / "{run}/plan.pickle"),
    output:
        tables=[report(RUNS / "{run}/staged" / table, category="Tables") for table in RUN.tables],
        manifest=RUNS / "{run}/staged/manifest.json",
    log:
        LOGS / "aggregate-{run}.log",
    localrule: True
    conda:
        "../../envs/defpipe.yaml"
    params:
        command=RUN.command("aggregate"),
    shell:
        "{params.command:q} {log:q}"


rule report:
    """Draw the figures, write the report's page, and word the summary for the terminal."""
    input:
        tables=[ancient(RUNS / "{run}/staged" / table) for table in RUN.tables],
        manifest=ancient(RUNS / "{run}/staged/manifest.json"),
    output:
        page=report(RUNS / "{run}/staged/report.html", category="Report"),
        figures=report(directory(RUNS / "{run}/staged/figures"), patterns=["{name}.pdf"], category="Figures"),
        summary=RUNS / "{run}/summary.txt",
    log:
        LOGS / "report-{run}.log",
    localrule: True
    conda:
        "../../envs/defpipe.yaml"
    threads: 8
    params:
        command=RUN.command("report"),
    shell:
        "{params.command:q} {log:q}"


rule publish:
    """Add the staged results to the history, and switch the output folder to them all at once."""
    input:
        RUN.staged_results,
    output:
        manifest=RUNS / "{run}/published.json",
    log:
        LOGS / "publish-{run}.log",
    localrule: True
    conda:
        "../../envs/defpipe.yaml"
    params:
        command=RUN.command("publish"),
    shell:
        "{params.command:q} {log:q}"


# `publish` does not declare the published files itself. Snakemake would copy each aside, and after a failure
# write it back in place, which is not atomic. A rule with no command is spared that.
rule results:
    """Offer the published tables, the report and the manifest as targets, and as inputs to other rules."""
    input:
        RUN.results_as_targets,
    output:
        [update(name) for name in RUN.published],
    localrule: True


rule other_results:
    """Offer likewise a figure, changes.tsv, or any other file that only some runs publish."""
    input:
        RUN.results_as_targets,
    output:
        update("{published_file}"),
    wildcard_constraints:
        published_file=RUN.other_published,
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
