"""``fefgen emit``: from a design to C."""

import click

from fefgen.base.errors import CheckError
from fefgen.cli.output import say, say_table, warn
from fefgen.codegen.extras import EXTRAS


@click.command("emit")
@click.argument("design_file", metavar="DESIGN")
@click.option("-o", "--output", "folder", metavar="DIR", required=True, help="The folder to write into.")
@click.option(
    "--name", default="fef", metavar="NAME", show_default=True, help="Prefix of the files and C names."
)
@click.option(
    "--dtype",
    type=click.Choice(["float32", "float64", "fixed"]),
    default="float32",
    show_default=True,
    help="Number type. Fixed point suits processors without a floating-point unit.",
)
@click.option("--with", "extras", metavar="LIST", multiple=True, help=f"Add any of: {', '.join(EXTRAS)}.")
@click.option("--check", is_flag=True, help="Write nothing; exit with 1 if the files on disk would change.")
def command(
    design_file: str, folder: str, name: str, dtype: str, extras: tuple[str, ...], check: bool
) -> None:
    """Write a design as C, with a self-test.

    \b
    Example:
      fefgen emit design.json -o out --name vtol --with cmake,example
    """
    from fefgen.codegen.emit import emit
    from fefgen.designs.describe import rounding_table
    from fefgen.designs.file import load

    design = load(design_file)
    wanted = [extra.strip() for listed in extras for extra in listed.split(",") if extra.strip()]
    result = emit(design, folder, name=name, dtype=dtype, extras=wanted, check=check)
    for warning in result.warnings:
        warn(warning)
    if check:
        if result.changed:
            refresh = "" if set(result.changed) <= set(result.files) else ", and with the --with named above"
            raise CheckError(
                f"Missing or not as the design gives: {', '.join(map(str, result.changed))}; "
                f"run this command without --check{refresh}."
            )
        say(f"The {len(result.files)} files of {name} in {folder} are current.")
        return

    say(f"Wrote {name}, {'a detector' if design.detector else f'of order {design.order}'} in {dtype}:")
    for path in result.files:
        say(f"  {path}")
    say()
    say_table(*rounding_table(design, result.rounding_errors, dtype))
    if dtype == "fixed":
        from fefgen.kernel.rounding.fixed import HEADROOM

        say(f"Headroom: at least {HEADROOM} standard deviations. {name}.h gives the scales and ranges.")
