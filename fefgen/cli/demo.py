"""``fefgen demo``"""

import shlex
from pathlib import Path

import click

from fefgen.cli.output import say, say_table

_LOG_SAMPLES = 20_000
_SHOWN_ROWS = (450, 650, 750)
_PRODUCTS = (".json", ".html", "_faulty.csv", "_faults.csv", "_faults.png")


def _run(*arguments: object) -> None:
    """Run a command as the user would type it, so that what is printed can be repeated."""
    words = [str(argument) for argument in arguments]
    say()
    say(f"$ {shlex.join(['fefgen', *words])}")
    root = click.get_current_context().find_root()
    root.command.main(words, prog_name="fefgen", standalone_mode=False)


@click.command("demo", short_help="Run every step on a simulated aircraft.")
@click.option("-o", "--output", metavar="DIR", default="demo", show_default=True, help="The folder to fill.")
def command(output: str) -> None:
    """Simulate an unstable aircraft, design its filters, emit and verify them, and estimate faults.

    The logs stay in the folder, so that each printed command can be repeated.

    \b
    Example:
      fefgen demo -o demo
    """
    import numpy as np

    from fefgen.base.ownership import owning
    from fefgen.designs.file import load
    from fefgen.estimation.estimate import estimate
    from fefgen.plants.benchmarks import VTOL_SCENARIOS, fault_run, pooled_rmse, vtol
    from fefgen.report.plots import Scenario, plot_scenarios

    # The commands below would take a path that starts with a dash for an option.
    folder = Path(output).absolute() if str(Path(output)).startswith("-") else Path(output)
    plant, rng = vtol(), np.random.default_rng(0)
    flight, picture = folder / "flight.csv", folder / "estimates.png"
    products = [folder / f"{scenario}{ending}" for scenario in VTOL_SCENARIOS for ending in _PRODUCTS]
    channels = "--inputs", ",".join(plant.inputs), "--outputs", ",".join(plant.outputs)
    scenarios, rows = [], []
    with owning(folder / ".fefgen-demo", [flight, picture, *products]):
        plant.save_log(flight, plant.experiment(_LOG_SAMPLES, rng))
        say(f"Simulated {_LOG_SAMPLES} fault-free samples of a VTOL aircraft under feedback: {flight}")
        for scenario, faults in VTOL_SCENARIOS.items():
            design_file, report, faulty, table, plot = (
                folder / f"{scenario}{ending}" for ending in _PRODUCTS
            )
            signals, truth = fault_run(plant, faults, rng)
            plant.save_log(faulty, signals)
            _run(
                "design",
                flight,
                *channels,
                "--faults",
                ",".join(faults),
                "-o",
                design_file,
                "--report",
                report,
            )
            _run("emit", design_file, "-o", folder / scenario, "--name", f"vtol_{scenario}")
            _run("verify", folder / scenario, "--log", faulty)
            _run("estimate", design_file, faulty, "-o", table, "--plot", plot)

            design = load(design_file)
            estimates = estimate(design, faulty)
            scenarios.append(Scenario(f"Faulty {scenario}", design, estimates, truth))
            for name, true, estimated in zip(faults, truth.T, estimates.values.T, strict=True):
                samples = (f"{estimated[row]:.2f} ({true[row]:.0f})" for row in _SHOWN_ROWS)
                rows.append([name, *samples, f"{pooled_rmse(estimated, true):.3f}"])
        plot_scenarios(picture, scenarios)
    say()
    say_table(["estimate (true fault)", *(f"at {row * plant.dt:g} s" for row in _SHOWN_ROWS), "RMSE"], rows)
    say(f"Look at {picture}, and open {folder / 'actuators.html'} in a browser.")
