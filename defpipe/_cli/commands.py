"""The commands and their arguments."""

import sys
from pathlib import Path
from typing import Any

import click

from defpipe._cli.flags import configuration, given_keys, single_option, with_configuration, with_reading
from defpipe._version import __version__

_PATH = click.Path(path_type=Path)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__)
def commands() -> None:
    """Test every gene of an expression study given all the other genes."""


def _like_run(command: Any) -> click.Command:
    """Register a command with all the flags of `defpipe run`."""
    for decorator in (
        click.argument("snakemake_arguments", nargs=-1, metavar="[-- SNAKEMAKE ARGUMENTS]"),
        click.option(
            "--quiet",
            is_flag=True,
            help="Print only errors, grave warnings and changes in the discoveries, for cron.",
        ),
        click.option("--slurm", is_flag=True, help="Submit the jobs to SLURM."),
        single_option(
            "--cores", "-c", metavar="INTEGER|all", help="The cores to use on this machine. [default: all]"
        ),
        with_configuration,
    ):
        command = decorator(command)
    return commands.command()(command)


def _split(arguments: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    launch = {name: arguments.pop(name) for name in ("cores", "slurm", "quiet", "snakemake_arguments")}
    return configuration(arguments.pop("config_file"), arguments), launch


@_like_run
def run(**arguments: Any) -> None:
    """Run the analysis, or whatever part of it is out of date.

    With no matrix, it runs the built-in example. Exits with 0 if the results are up to date, 1 if a job
    failed, 2 for bad input, and 75 if another run has the folder.
    """
    from defpipe._cli.launch import launch

    config, options = _split(arguments)
    launch(config, **options)


@_like_run
def calibrate(**arguments: Any) -> None:
    """Run, and measure the error rates by simulation on this matrix."""
    from defpipe._cli.launch import launch

    config, options = _split(arguments | {"calibrate": True})
    launch(config, **options)


@_like_run
def check(**arguments: Any) -> None:
    """Show how the inputs are read and what a run would cost. Fits nothing."""
    from defpipe._pipeline.check import check_study

    click.echo("\n".join(check_study(_split(arguments)[0])))


@commands.command()
@click.argument("folders", nargs=-1, type=_PATH, metavar="[[OLD] NEW]")
def diff(folders: tuple[Path, ...]) -> None:
    """List the discoveries gained and lost, and what changed.

    Compares two sets of results, or the last two of an output folder (by default, results). Exits with 0 if
    the discoveries are the same, 1 if they differ, and 2 on trouble.
    """
    from defpipe._presentation.changes import describe_difference

    if len(folders) > 2:
        raise click.UsageError("Give at most two folders.")
    lines, different = describe_difference(*(folders or [Path("results")]))
    click.echo("\n".join(lines))
    sys.exit(int(different))


@commands.command()
@click.argument("table", type=_PATH)
@click.argument("destination", type=_PATH)
@click.option("--force", is_flag=True, help="Replace a file that is not an earlier export.")
def export(table: Path, destination: Path, force: bool) -> None:
    """Write a result table as .tsv, .csv or .xlsx.

    TABLE is a Parquet file that a run wrote, or an output folder for its results.parquet.
    """
    from defpipe._results.exports import export_table

    export_table(table / "results.parquet" if table.is_dir() else table, destination, force)


@commands.command()
@click.argument("folder", type=_PATH)
@with_reading
@single_option("--response", metavar="TEXT", help="The outcome's variable, if it is not named as in the run.")
@single_option("--event", metavar="TEXT", help="Likewise its event indicator.")
@single_option("--output", type=_PATH, help="A .tsv, .csv or .xlsx file. [default: predictions.tsv]")
@click.option(
    "--rescale/--no-rescale",
    default=None,
    help="Standardise each feature within the new samples. Without it, only if they are on another scale.",
)
@click.option("--force", is_flag=True, help="Replace a file that is not an earlier prediction.")
def predict(
    folder: Path,
    output: Path | None,
    force: bool,
    rescale: bool | None,
    response: str | None,
    event: str | None,
    **flags: Any,
) -> None:
    """Predict each response for new samples, by the model that a run stored.

    FOLDER is the run's output folder. If the new samples have the outcome, it says how well the model did.
    """
    from defpipe._cli.predict import predict_to_file

    if flags["matrix"] is None:
        raise click.UsageError("Name the new samples' matrix with --matrix.")
    output = output or Path("predictions.tsv")
    click.echo("\n".join(predict_to_file(folder, given_keys(flags), output, force, rescale, response, event)))
