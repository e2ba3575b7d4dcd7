"""Alarms on vehicles, beside a plain design: python -m benchmarks.scenarios [SCENARIO ...]

A fault is found when its own alarm rises, and wrong when another rises while it lasts. The plain design
estimates the same faults from the same log, with no other option. Flights are cached in the folder that
FEFGEN_FLIGHTS names, by default among the temporary files. The exit status is 1 if a target is missed.
"""

import argparse
import math
from dataclasses import replace

import fefgen
from benchmarks.scenarios import logged, simulated
from benchmarks.scenarios.costs import design_apart, instructions
from benchmarks.scenarios.scoring import Figure, Score
from fefgen.cli.output import say, say_table

SCENARIOS = simulated.SCENARIOS | logged.SCENARIOS


def evaluate(scenario, cases, in_c):
    """Return the designs, their score and the figures."""
    designs, seconds, megabytes = zip(*map(design_apart, cases), strict=True)
    score = Score()
    for case, design in zip(cases, designs, strict=True):
        for run in case.runs(design):
            score.add(design, run)
    figures = [
        *scenario.figures(score, designs),
        Figure("design: processor time, s", max(seconds), most=scenario.seconds),
        Figure("design: peak memory, MB", max(megabytes), most=scenario.megabytes),
    ]
    if in_c:
        cost = max(map(instructions, designs))
        figures.append(Figure("instructions a step on a Cortex-M4F", cost, most=scenario.instructions))
    return designs, score, figures


def plain(case, design):
    """Return the case for a design without --detect, on the channels and faults of this design."""
    roles = {role: [one.name for one in getattr(design, role)] for role in ("inputs", "outputs", "faults")}
    span = {key: value for key, value in case.options.items() if key in ("start", "stop")}
    return replace(case, options=roles | span, runs=lambda _: case.runs(design))


def spelled(value):
    return (
        "-"
        if math.isnan(value)
        else "never"
        if math.isinf(value)
        else f"{value:,.{3 if value < 1000 else 7}g}"
    )


def say_details(cases, designs, score):
    for case, design in zip(cases, designs, strict=True):
        verdicts = ", ".join(f"{fault.name} {fault.verdict}" for fault in design.faults)
        say(f"{case.label or 'Design'}: {verdicts}; order {design.order}, decimation {design.decimation}")
        for span in design.left_out:
            say(f"  left out {span.start:.1f} to {span.stop:.1f} s: {span.reason}")
    rows = [
        [
            f"{one.run}: {one.truth.channel} at {one.truth.start:.1f} s",
            *map(spelled, (one.delay, one.alarms, one.share_in_alarm, one.loss_read)),
            ", ".join(one.blamed_instead),
        ]
        for one in score.outcomes
    ]
    say_table(["Fault", "Time to alarm", "Alarms", "In alarm", "Loss", "Wrongly blamed"], rows)
    for title, alarms in ("False alarms", score.false_alarms), ("Around the faults", score.early_alarms):
        say(f"{title}: {'; '.join(alarms) or 'none'}")


def report(name, seed, arguments):
    """Print a scenario's figures, and return whether it met every target."""
    scenario, in_c, peer = SCENARIOS[name], not arguments.no_c, {}
    say()
    say(f"{name}, seed {seed}")
    try:
        cases = list(scenario.cases(seed))
        designs, score, figures = evaluate(scenario, cases, in_c)
    except (fefgen.FefgenError, OSError) as error:
        say(f"Not run: {error}")
        return False
    if not arguments.no_peer:
        try:
            peer = dict(enumerate(evaluate(scenario, list(map(plain, cases, designs)), in_c)[2]))
        except fefgen.FefgenError as error:
            say(f"There is no plain design: {error}")
    rows = [
        [
            figure.title,
            spelled(figure.value),
            figure.target,
            "MISSED" * figure.missed,
            spelled(peer[place].value) if peer else "-",
        ]
        for place, figure in enumerate(figures)
    ]
    say_table(["Figure", "--detect", "Target", "", "Plain design"], rows)
    if arguments.details:
        say_details(cases, designs, score)
    return not any(figure.missed for figure in figures)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="SCENARIO", help=f"of {', '.join(SCENARIOS)}; by default all"
    )
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[1], help="each gives other flights and faults"
    )
    parser.add_argument("--no-peer", action="store_true", help="leave out the plain design")
    parser.add_argument("--no-c", action="store_true", help="do not verify the C or count its instructions")
    parser.add_argument("--details", action="store_true", help="list every fault and false alarm")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(SCENARIOS):
        parser.error(f"there is no scenario {min(unknown)}; choose from {', '.join(SCENARIOS)}")
    met = [report(name, seed, arguments) for name in arguments.names or SCENARIOS for seed in arguments.seeds]
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
