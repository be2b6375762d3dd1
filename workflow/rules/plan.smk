checkpoint inputs:
    """Wait until a parent workflow's rules have made the study's files. Used only if they can."""
    input:
        configuration=RUN.configuration,
        study=RUN.made_files,
    output:
        touch(RUNS / "{run}/inputs.ready"),
    localrule: True


checkpoint plan:
    """Read and check the study, and name the files that the fits and the analyses are to make."""
    input:
        configuration=RUN.configuration,
        study=RUN.study_files,
    output:
        outline=RUNS / "{run}/outline.json",
        fits=RUNS / "{run}/fits.pickle",
        tasks=RUNS / "{run}/tasks.pickle",
        analyses=RUNS / "{run}/plan.pickle",
    log:
        LOGS / "plan-{run}.log",
    conda:
        "../../envs/defpipe.yaml"
    threads: RUN.threads
    resources:
        mem_mb=RUN.megabytes,
        runtime=RUN.minutes,
    params:
        command=RUN.command("plan"),
    shell:
        "{params.command:q} {log:q}"
