include: "workflow/Snakefile"


# Snakemake takes no default target from an included file.
rule defpipe:
    """Bring the published results up to date."""
    default_target: True
    input:
        rules.all.input,
    localrule: True
