"""The commands that close the loop: simulate and report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tubegen.cli.given import read_given
from tubegen.cli.options import ClockMhz, Compiler, Json, Scale, Seed, Spec, Start, Steps, WaitStates
from tubegen.cli.output import working
from tubegen.errors import SpecError

if TYPE_CHECKING:
    from tubegen.simulation.outcome import SimulationResult

_IMAGE_FORMATS = ("png", "svg", "pdf")


def simulate(
    spec: Spec = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Runs, each with disturbances of its own.")] = 1,
    steps: Steps = None,
    seed: Seed = 0,
    disturbance: Annotated[
        str,
        typer.Option(
            metavar="KIND|FILE",
            help="uniform in W, a random vertex of W, the worst for the limit most at risk, "
            "or a file with a row per step and a column per state.",
        ),
    ] = "uniform",
    disturbance_scale: Scale = 1.0,
    x0: Start = None,
    nominal: Annotated[
        bool, typer.Option("--nominal", help="Design without the disturbance, and run against it all the same.")
    ] = False,
    budget: Annotated[
        int | None, typer.Option(metavar="N", help="Iterations a step may take once the run has its first plan.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the runs: .png, .svg or .pdf.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every step of every run.")] = None,
    target: Annotated[str | None, typer.Option(metavar="NAME", help="Run on an emulated core: cortex-m4f, ...")] = None,
    board: Annotated[str | None, typer.Option(metavar="NAME", help="Run a board's firmware under QEMU.")] = None,
    port: Annotated[str | None, typer.Option(metavar="DEVICE", help="Run on the board at this serial port.")] = None,
    baud: Annotated[int, typer.Option(metavar="N", help="The serial port's rate.")] = 115200,
    compiler: Compiler = None,
    as_json: Json = False,
) -> None:
    """Close the loop on the generated C."""
    from tubegen.codegen.folder import write_file
    from tubegen.report.text.blocks import Paragraph
    from tubegen.report.text.csv_export import simulation_csv
    from tubegen.report.text.run_text import describe_simulation, simulation_data
    from tubegen.simulation.closed_loop import check_place, nominal_design, run_experiment
    from tubegen.simulation.experiment import plan_experiment

    with working("Simulating"):
        if plot is not None and _format(plot) not in _IMAGE_FORMATS:
            raise SpecError(f"--plot needs a name that ends in .png, .svg or .pdf, not {plot}.")
        if plot is not None and plot == csv:
            raise SpecError("--plot and --csv name the same file.")
        check_place(target, board, port)
        given = read_given(spec)
        problem = given.problem
        experiment = plan_experiment(
            problem, runs=runs, steps=steps, seed=seed, disturbance=disturbance, x0=x0, budget=budget,
            disturbance_scale=disturbance_scale,
        )  # fmt: skip
        for output in filter(None, (plot, csv)):
            given.refuse_overwriting(output, disturbance, x0)
        design = nominal_design(problem) if nominal else given.design()
        result = run_experiment(design, experiment, target=target, board=board, port=port, baud=baud, compiler=compiler)
        files: dict[Path, str | bytes] = {plot: _image(result, _format(plot))} if plot else {}
        files |= {csv: simulation_csv(result)} if csv else {}
        for output, content in files.items():
            write_file(output, content)
    blocks = [*describe_simulation(result, with_start=False), *(Paragraph(f"Wrote {output}") for output in files)]
    if nominal and given.stored:
        blocks.insert(0, Paragraph("This ran a nominal controller, which was designed now from that design's spec."))
    given.finish(as_json, {**simulation_data(result), "files": list(files)}, blocks, result._failure)


def report(
    spec: Spec = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: NAME.html, after the spec's name.")
    ] = None,
    target: Annotated[str, typer.Option(metavar="NAME", help="The core whose cost is reported.")] = "cortex-m4f",
    clock_mhz: ClockMhz = None,
    wait_states: WaitStates = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Runs under uniform disturbances.")] = 100,
    steps: Steps = None,
    seed: Seed = 0,
    disturbance_scale: Scale = 1.0,
    x0: Start = None,
    compiler: Compiler = None,
    as_json: Json = False,
) -> None:
    """Write one HTML page for a design review."""
    from tubegen.codegen.folder import write_file
    from tubegen.report.page import report_html
    from tubegen.report.review import review
    from tubegen.report.text.blocks import Paragraph
    from tubegen.simulation.experiment import plan_experiment
    from tubegen.toolchain.targets import find_core
    from tubegen.wcet.timing import Schedule

    with working("Writing the report"):
        if output is not None and _format(output) not in ("html", "htm"):
            raise SpecError(f"The report is one HTML page: give -o a name that ends in .html, not {output}.")
        find_core(target)
        schedule = Schedule(clock_hz=None if clock_mhz is None else clock_mhz * 1e6, wait_states=wait_states)
        given = read_given(spec)
        problem = given.problem
        experiment = plan_experiment(
            problem, runs=runs, steps=steps, seed=seed, x0=x0, disturbance_scale=disturbance_scale
        )
        page = output or Path(f"{problem.name}.html")
        given.refuse_overwriting(page, x0)
        found = review(given.design(), experiment, target, compiler, schedule)
        write_file(page, report_html(found))
    omitted = list(found.omitted.values())
    data = {"file": page, "guarantee": found.design.guarantee, "failures": found.failures, "omitted": omitted}
    blocks = [Paragraph(f"Wrote {page}"), *(Paragraph(omission, "caution") for omission in omitted)]
    given.finish(as_json, data, [*blocks], "\n".join(found.failures))


def _format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _image(result: "SimulationResult", format: str) -> bytes:
    from tubegen.report.plots.figures import rendered
    from tubegen.report.plots.run_plots import draw_envelopes

    return rendered(lambda figure: draw_envelopes(figure, [result]), format)
