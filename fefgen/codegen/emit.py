"""Writing a design's C, and what a build needs beside it, into a folder."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from fefgen.base.errors import InputError
from fefgen.base.files import PathLike, replacing
from fefgen.codegen.context import banner, interface_context, poor_faults, source_context
from fefgen.codegen.extras import EXTRAS
from fefgen.codegen.folder import design_file
from fefgen.codegen.render import render, template_folder
from fefgen.codegen.syntax import check_name
from fefgen.designs.design import Design
from fefgen.designs.file import dumps, loaded
from fefgen.kernel.accuracy import judge_rounding, rounding_errors
from fefgen.kernel.build import build_kernel
from fefgen.kernel.kernel import Kernel

_ALWAYS = ("NAME.h.j2", "NAME.c.j2", "NAME_selftest.c.j2")


@dataclass(frozen=True)
class Emission:
    """What `emit` wrote.

    Attributes
    ----------
    files
        Every file that belongs to the filter.
    changed
        Those that were missing or different. With ``check=True`` they were left so, and the stale
        files of extras that were not asked for count too.
    rounding_errors
        For each fault, the RMS difference from the float64 design on test signals, in the
        channel's unit. It includes the rounding of the samples to the number type.
    warnings
        Sentences on poor faults, noticeable rounding and stale files of extras that were not asked for.
    """

    files: tuple[Path, ...]
    changed: tuple[Path, ...]
    rounding_errors: dict[str, float]
    warnings: tuple[str, ...]


def emit(
    design: Design | PathLike,
    folder: PathLike,
    *,
    name: str = "fef",
    dtype: str = "float32",
    extras: Iterable[str] = (),
    check: bool = False,
) -> Emission:
    """Write a design as C99: ``NAME.h``, ``NAME.c``, ``NAME_selftest.c`` and ``NAME_design.json``.

    The same design gives the same bytes on every machine. Files that are already current are
    not touched, and a file that fefgen did not write is never replaced.

    Parameters
    ----------
    design
        A design, or the path of its file.
    folder
        Where to write. It is created if need be, and may hold several filters.
    name
        The prefix of the files and of every C name.
    dtype
        "float32", "float64", or "fixed" for 32-bit integers.
    extras
        What to add for a build: any of "cmake", "arduino", "zephyr", "example" and "hil".
    check
        Write nothing; only report in ``changed`` what differs.

    Returns
    -------
    Emission

    Raises
    ------
    InputError
        If an argument is unusable, or someone else's file is in the way.
    CheckError
        If the number type makes the filter unstable or too inaccurate.

    Examples
    --------
    >>> emit("design.json", "out", name="vtol").rounding_errors  # doctest: +SKIP
    """
    check_name(name)
    design = loaded(design)
    kernel = build_kernel(design, dtype)
    errors = rounding_errors(design, kernel)
    warnings = poor_faults(design) + judge_rounding(design, dtype, errors)
    extras = [extras] if isinstance(extras, str) else list(extras)
    texts = file_texts(design, kernel, name, extras)
    contents = {Path(folder) / path: text.encode() for path, text in texts.items()}
    changed = [path for path, content in contents.items() if _on_disk(path) != content]
    stale = _stale_extras(design, kernel, name, Path(folder), extras)
    left = [path for paths in stale.values() for path in paths]
    if stale:
        warnings.append(
            f"Left by an earlier emit, and not as the design now gives: {', '.join(map(str, left))}; "
            f"emit with --with {','.join([*extras, *stale])} to refresh them, or delete them."
        )
    if check:
        changed += left
    else:
        _require_ours(changed, Path(folder), name)
        # Nothing replaces an old file until every new one has been written.
        with ExitStack() as pending:
            for path in changed:
                stream = pending.enter_context(replacing(path))
                stream.write(contents[path])
                stream.flush()
    names = [fault.name for fault in design.faults]
    return Emission(
        tuple(contents), tuple(changed), dict(zip(names, errors.tolist(), strict=True)), tuple(warnings)
    )


def file_texts(design: Design, kernel: Kernel, name: str, extras: Iterable[str] = ()) -> dict[str, str]:
    """Return the text of each file by its path within the folder."""
    templates = {_file_name(template, name): template for template in _ALWAYS}
    for extra in extras:
        templates |= _templates_of(extra, name)
    context = interface_context(design, kernel, name) | source_context(kernel, name)
    texts = {path: render(template, **context) for path, template in templates.items()}
    return texts | {design_file(name): dumps(design)}


def _file_name(template: str, name: str) -> str:
    return template.removesuffix(".j2").replace("NAME", name)


def _templates_of(extra: str, name: str) -> dict[str, str]:
    """Return the template of each of an extra's files, by the file's path within the folder."""
    if extra not in EXTRAS:
        raise InputError(f"There is no extra {extra!r}; choose from {', '.join(EXTRAS)}.")
    root = template_folder() / extra
    paths = sorted(path.relative_to(root).as_posix() for path in root.rglob("*.j2"))
    return {_file_name(EXTRAS[extra] + path, name): f"{extra}/{path}" for path in paths}


def _stale_extras(
    design: Design, kernel: Kernel, name: str, folder: Path, asked: list[str]
) -> dict[str, list[Path]]:
    """Return the files of ours that differ from what the design gives, for each extra not asked for."""
    stale = {}
    for extra in (extra for extra in EXTRAS if extra not in asked):
        ours = [path for path in _templates_of(extra, name) if _has_banner(folder / path, name)]
        texts = file_texts(design, kernel, name, [extra]) if ours else {}
        if differing := [folder / path for path in ours if _on_disk(folder / path) != texts[path].encode()]:
            stale[extra] = differing
    return stale


def _on_disk(path: Path) -> bytes | None:
    """Read a file. A checkout on Windows may have changed its line ends, which changes no meaning."""
    try:
        return path.read_bytes().replace(b"\r\n", b"\n") if path.is_file() else None
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}); choose another folder.") from error


def _require_ours(paths: list[Path], folder: Path, name: str) -> None:
    for path in paths:
        # JSON has no comments, so the header's banner speaks for the copy of the design.
        marked = folder / f"{name}.h" if path.name == design_file(name) else path
        if path.exists() and not (path.is_file() and _has_banner(marked, name)):
            raise InputError(
                f"{path} was not written by fefgen for {name} and would be lost; "
                "move it, or choose another folder or name."
            )


def _has_banner(path: Path, name: str) -> bool:
    return banner(name).encode() in (_on_disk(path) or b"").partition(b"\n")[0]
