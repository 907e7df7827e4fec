"""The commands and their options."""

import atexit
import gc
import os
from pathlib import Path
from typing import Annotated

import typer

import eitcli
from eitcli.cli.console import exit_codes
from eitcli.cli.sbatch_options import SubmitCommand

app = typer.Typer(
    help="Electrical impedance tomography with resistor networks and optimal grids.",
    epilog="Exit status: 0 done, 2 bad input, 1 the computation failed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Spec = Annotated[Path, typer.Argument(help="A YAML spec, or a result whose spec runs again.")]
Results = Annotated[list[Path], typer.Argument(help="Result files, or the folder of a sweep.")]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="By default results/<spec name>.h5; a folder for a sweep."),
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY.PATH=VALUE", help="Override one key.")
]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", "-j", min=1, help="Processes for a study or a recording; by default one a core."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace an existing file.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
AllowCode = Annotated[
    bool, typer.Option("--allow-code", help="Run a function that a result file names.")
]
ColorScale = Annotated[
    str,
    typer.Option("--scale", metavar="auto|linear|log", help="Of σ; auto is log at high contrast."),
]
ColorLimits = Annotated[
    tuple[float, float] | None,
    typer.Option("--limits", metavar="LOW HIGH", help="The ends of σ's colour bar."),
]
ColorMap = Annotated[str | None, typer.Option("--colormap", help="One of matplotlib's, for σ.")]


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"eitcli {eitcli.__version__}")
        raise typer.Exit


@app.callback()
def _start(
    context: typer.Context,
    traceback: Annotated[
        bool, typer.Option("--traceback", envvar="EITCLI_TRACEBACK", help="Show where it failed.")
    ] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    # Every computation uses one BLAS thread, so starting a pool of them would be wasted.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage, so collect seldom; the figure is a round one.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # no garbage is worth collecting on the way out
    context.with_resource(exit_codes(traceback))


def _add_command(kind: str | None, summary: str, study: bool = False) -> None:
    """Register one of the commands that run a spec, which all take the same options.

    Args:
        kind: the command's name and the spec's `kind`. None gives `run`, which takes any kind.
        summary: the command's line in the help.
        study: whether the help shows --shard and --scheduler.
    """

    @app.command(kind or "run", help=summary)
    def command(
        spec: Spec,
        output: Output = None,
        overrides: Overrides = None,
        jobs: Jobs = None,
        force: Force = False,
        quiet: Quiet = False,
        shard: Annotated[
            str | None,
            typer.Option(metavar="I/K", help="Compute one part, for `merge`.", hidden=not study),
        ] = None,
        scheduler: Annotated[
            str | None,
            typer.Option(metavar="ADDRESS", help="Use this Dask cluster.", hidden=not study),
        ] = None,
        allow_code: AllowCode = False,
        body: Annotated[
            int | None,
            typer.Option(
                min=0,
                metavar="I",
                help="Image this body of a comparison or a data set, counted from 0.",
                hidden=kind != "invert",
            ),
        ] = None,
        estimator: Annotated[
            str | None,
            typer.Option(
                metavar="NAME",
                help="With --body: which of the comparison's estimators; by default the first.",
                hidden=kind != "invert",
            ),
        ] = None,
    ) -> None:
        from eitcli.cli.running import run_spec

        run_spec(
            kind,
            spec,
            output,
            overrides or [],
            jobs,
            force,
            quiet,
            shard,
            scheduler,
            allow_code,
            body,
            estimator,
        )


_add_command("forward", "Simulate the data of one body, or a data set of many.", study=True)
_add_command("grid", "Find the reference network, its sensitivities and the optimal grid.")
_add_command("invert", "Reconstruct a conductivity from simulated or measured data.", study=True)
_add_command("linearized-study", "Compare parametrizations under noise, about σ = 1.", study=True)
_add_command("montecarlo", "Find an estimator's bias, spread and Cramér-Rao bound.", study=True)
_add_command("lcurve", "Trace bias against spread as the regularisation varies.", study=True)
_add_command("compare", "Compare estimators on the same random bodies and noise.", study=True)
_add_command(None, "Run the command that the spec's `kind` names.", study=True)


@app.command()
def merge(
    parts: Annotated[
        list[Path], typer.Argument(help="The files that --shard wrote, or their folder.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The whole result.")],
    force: Force = False,
    quiet: Quiet = False,
    allow_code: AllowCode = False,
) -> None:
    """Join the shards of a study."""
    from eitcli.cli.running import merge_parts

    merge_parts(parts, output, force, quiet, allow_code)


@app.command(
    cls=SubmitCommand, context_settings={"allow_extra_args": True, "ignore_unknown_options": True}
)
def submit(
    context: typer.Context,
    spec: Spec,
    output: Output = None,
    shards: Annotated[int, typer.Option(min=1, help="Array tasks for each study.")] = 1,
    throttle: Annotated[
        int | None, typer.Option(min=1, help="The most shards that may run at once.")
    ] = None,
    merge_time: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The merge's own limit; by default 15 minutes and up."),
    ] = None,
    overrides: Overrides = None,
    force: Force = False,
    quiet: Quiet = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the scripts instead.")] = False,
    allow_code: AllowCode = False,
) -> None:
    """Send a spec to Slurm. Other options, and all after `--`, go to sbatch."""
    from eitcli.cli.submitting import submit_spec

    submit_spec(
        spec,
        output,
        overrides or [],
        shards,
        throttle,
        merge_time,
        context.args,
        force,
        quiet,
        dry_run,
        allow_code,
    )


@app.command()
def plot(
    results: Results,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A picture, or a folder; by default the result's."),
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="png|pdf|svg|gif", help="gif films a recording.")
    ] = None,
    scale: ColorScale = "auto",
    limits: ColorLimits = None,
    colormap: ColorMap = None,
    quiet: Quiet = False,
) -> None:
    """Draw each result, and compare several of one kind."""
    from eitcli.cli.drawing import plot_results
    from eitcli.plots.output import parse_look

    plot_results(results, output, format, parse_look(scale, limits, colormap), quiet)


@app.command()
def figure(
    name: Annotated[str, typer.Argument(help="Which figure; a wrong name lists them.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .png, .pdf or .svg file.")],
    results: Annotated[list[Path] | None, typer.Argument(help="Its results, in order.")] = None,
    scale: ColorScale = "auto",
    limits: ColorLimits = None,
    colormap: ColorMap = None,
) -> None:
    """Lay results out as a figure of the paper."""
    from eitcli.cli.drawing import draw_figure
    from eitcli.plots.output import parse_look

    draw_figure(name, results or [], output, parse_look(scale, limits, colormap))


@app.command()
def show(
    result: Annotated[Path, typer.Argument(help="A result file.")],
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Print a result's summary, provenance and spec."""
    from eitcli.cli.showing import show_result

    show_result(result, json)


@app.command()
def export(
    results: Results,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A CSV file; for bodies, .npz or .mat.")
    ],
    what: Annotated[
        str | None,
        typer.Option(
            metavar="TABLE",
            help="readings, reference, response, image, objects, frames, device, parameters, "
            "lcurve, bodies, comparison, scores, summary, or an array's path. By default the data "
            "of `forward`, the table of `compare`, and otherwise the summaries.",
        ),
    ] = None,
    pixels: Annotated[
        int | None,
        typer.Option(min=2, max=2048, help="Put images on a Cartesian grid this many across."),
    ] = None,
    force: Force = False,
) -> None:
    """Write part of a result as CSV, or a data set as arrays."""
    from eitcli.cli.showing import export_results

    export_results(results, output, what, pixels, force)


@app.command()
def check(
    specs: Annotated[list[Path], typer.Argument(help="YAML specs, or results.")],
    overrides: Overrides = None,
) -> None:
    """Validate specs and the files that they name, and print them resolved."""
    from eitcli.cli.checking import check_specs

    check_specs(specs, overrides or [])


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where to put them.")], force: Force = False
) -> None:
    """Copy the shipped specs, and their JSON Schema for editors."""
    from eitcli.cli.starting import copy_specs

    copy_specs(folder, force)
