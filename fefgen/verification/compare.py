"""Finding and naming the bits in which the C differs from the reference."""

import numpy as np

from fefgen.base.arrays import bits
from fefgen.designs.design import Design
from fefgen.kernel.kernel import Kernel, Status
from fefgen.targets.episodes import Episode


def compare(
    design: Design, kernel: Kernel, episode: Episode, actual: np.ndarray, expected: np.ndarray
) -> tuple[int, str]:
    """Return how many results differ in any bit, and a clause on the first; empty if there is none."""
    wanted = _members(kernel, expected)
    pairs = {name: (values, wanted[name]) for name, values in _members(kernel, actual).items()}
    differences = {name: bits(ours) != bits(theirs) for name, (ours, theirs) in pairs.items()}
    wrong = np.flatnonzero(np.hstack(list(differences.values())).any(axis=1))
    if not len(wrong):
        return 0, ""
    row = int(wrong[0])
    member = next(name for name, differs in differences.items() if differs[row].any())
    index = int(differences[member][row].argmax())
    in_c, in_reference = (_spell(member, values[row, index]) for values in pairs[member])
    if row:
        place = f"at step {episode.first + row - 1} of {episode.title}"
    else:
        place = f"after {'init' if episode.at is None else 'init_at'} in {episode.title}"
    subject = _subject(design, kernel, member, index)
    return len(wrong), f"{place}, {subject} is {in_c} in C but {in_reference} in the reference"


def _members(kernel: Kernel, results: np.ndarray) -> dict[str, np.ndarray]:
    """Return each member as (results, values), those that the user sees first."""
    members = {name: results[name] for name in ("status", "f", *(output.name for output in kernel.outputs))}
    members |= {f"s.{name}": results["state"][name] for name in results.dtype["state"].names or ()}
    return {name: values.reshape(len(results), -1) for name, values in members.items()}


def _subject(design: Design, kernel: Kernel, member: str, index: int) -> str:
    for output in kernel.outputs:
        if member.removeprefix("s.") == output.name:
            return f"the {output.noun}" + (f" of {design.faults[index].name}" if output.real else "")
    if member == "f":
        return f"the estimate of {design.faults[index].name}"
    if member == "s.count":
        return f"the alarm count of {design.faults[index].name}"
    if member == "s.previous":
        return f"the stored sample of {design.channels[index].name}"
    plain = {"status": "the status", "s.x": f"state x[{index}]", "s.settling": "the settling count"}
    return plain.get(member, f"the state's {member.removeprefix('s.')}" + (f"[{index}]" if index else ""))


def _spell(member: str, value: np.generic) -> str:
    if member == "status" and value in list(Status):
        return Status(value.item()).name  # type: ignore[arg-type]
    if isinstance(value, np.floating):
        return f"{value!s} (0x{bits(np.array([value]))[0]:0{2 * value.itemsize}x})"
    return f"{value:#b}" if member.endswith(("alarms", "flags")) else str(value)
