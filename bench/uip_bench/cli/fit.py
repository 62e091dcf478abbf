"""`uip fit`"""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson, Overwrite, with_table_flags
from uip_gym.output.figures import check_picture
from uip_gym.output.printing import say
from uip_gym.output.progress import showing_progress, step
from uip_gym.output.result import print_result
from uip_gym.support.atomic import check_free, locked_file
from uip_gym.support.checks import InputError
from uip_gym.tables.reading import listening


def _model(text: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Model", **options)


@with_table_flags
def fit(
    table: Annotated[
        Path,
        typer.Argument(
            help="A listing history, a sales log, a log of carriers' bookings, or a loads table."
        ),
    ],
    settings: dict[str, Any],
    feature: Annotated[
        list[str] | None,
        _model(
            "A column that describes options. May be repeated. By default, all that do. "
            "size@type differs by customer type, and size@desk is for one item.",
            metavar="HEADER",
        ),
    ] = None,
    elasticity: Annotated[
        float | None,
        _model("Listings: your own per cent change in sales for 1% more price, such as -6."),
    ] = None,
    constants: Annotated[
        bool | None,
        _model("Give each item a constant. For items that recur.", "--constants/--no-constants"),
    ] = None,
    choice: Annotated[
        str | None, _model("mnl (the default), nested or latent. For carriers, mnl or sequential.")
    ] = None,
    nests: Annotated[
        str | None, _model("Nested: the column of each option's nest.", metavar="HEADER")
    ] = None,
    nest: Annotated[
        list[str] | None, _model("Nested: one nest's items. May be repeated.", metavar="A,B")
    ] = None,
    classes: Annotated[int | None, _model("Latent: how many classes. By default 2.")] = None,
    by_class: Annotated[
        list[str] | None,
        _model("Latent: a feature that differs by class. May be repeated.", metavar="HEADER"),
    ] = None,
    starts: Annotated[int | None, _model("Latent: random starts. By default 10.")] = None,
    keep_strays: Annotated[
        bool, _model("Keep the customers who saw a price far from like ones.", "--keep-strays")
    ] = False,
    errors: Annotated[str | None, _model("hessian (the default), robust or clustered.")] = None,
    cluster: Annotated[
        str | None, _model("The column to cluster errors by, or date.", metavar="HEADER")
    ] = None,
    regions: Annotated[
        int | None, _model("Carriers: fit their liking for each of this many regions.")
    ] = None,
    effort: Annotated[
        float | None, _model("Loads: more takes longer, and steadies quotes. By default 0.5.")
    ] = None,
    seed: Annotated[int | None, _model("Seed of the starts, and of who is held out.")] = None,
    out: Annotated[Path, typer.Option(help="The model file to write.")] = Path("model.json"),
    plot: Annotated[
        Path | None, typer.Option(help="Draw how well it fits to this PNG, SVG or PDF file.")
    ] = None,
    csv: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Listings: write each one's usual price and time to sell."
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Learn from your own history how customers or carriers choose, and write a model file."""
    if nest and nests:
        raise InputError("--nest and --nests both give the nests; keep one")
    groups = nests or {each: list(map(str.strip, each.split(","))) for each in nest or []} or None
    implied = "nested" if groups else "latent" if classes or by_class or starts else None
    flags = {
        "features": feature,
        "elasticity": elasticity,
        "csv": csv,
        "constants": constants,
        "nests": groups,
        "classes": classes,
        "by_class": by_class,
        "starts": starts,
        "keep_strays": keep_strays or None,
        "errors": errors,
        "cluster": cluster,
        "choice": choice or implied,
        "regions": regions,
        "effort": effort,
        "seed": seed,
    }
    outputs = [out, *filter(None, [plot, csv])]
    if len({path.resolve() for path in (table, *outputs)}) <= len(outputs):
        raise InputError("one file is named twice; give each output a file of its own")
    given = {name: value for name, value in flags.items() if value is not None}
    with ExitStack() as locks:
        for path in outputs:
            locks.enter_context(locked_file(path))
            (check_picture if path is plot else check_free)(path, overwrite=overwrite)
        with showing_progress(), step("Fitting"):
            model = _fit(table, settings, given)
        model.save(out, overwrite=overwrite)
        print_result(model, as_json=as_json)
        if plot is not None:
            model.plot_calibration(plot, overwrite=overwrite)
        if csv is not None:
            with warnings.catch_warnings(action="ignore"), listening(lambda _: None):  # said above
                model.predict(table, **settings).save_csv(csv, overwrite=overwrite)
    say(f"Wrote {', '.join(map(str, outputs))}. Use it with --model {out}")


def _fit(path: Path, settings: dict[str, Any], flags: dict[str, Any]) -> Any:
    """The model that suits the kind of table."""
    from uip_baselines.fitting.carriers import fit_carriers, is_carrier_log
    from uip_baselines.fitting.sales import fit
    from uip_gym.files.kinds import table_kind
    from uip_gym.files.sales.reading import read_log

    kind = table_kind(path, settings)
    if kind == "listing history":
        from uip_baselines.fitting.listings.fit import fit_listings

        own = _only(flags, "a listing history", "features", "elasticity", "csv")
        return fit_listings(path, own.get("features"), elasticity=own.get("elasticity"), **settings)
    _only(flags, f"{path}, which is no listing history", *flags.keys() - {"elasticity", "csv"})
    if kind == "loads table":
        from uip_baselines.fitting.calibrate import calibrate_carriers

        given = _only(flags, "a loads table", "seed", "effort")
        for name in sorted(given.keys() & settings.keys()):
            raise InputError(f"{name} is given by --set and by its own flag; keep one")
        return calibrate_carriers(path, **given, **settings)
    log = read_log(path, **settings)
    if is_carrier_log(log):
        known = ("choice", "regions", "errors", "cluster")
        return fit_carriers(log, **_only(flags, "a log of carriers", *known))
    if "regions" in flags:
        raise InputError(
            f"--regions is for a log of carriers, and {path} lacks loaded_miles or empty_miles; "
            "add those columns, or leave it out"
        )
    if "effort" in flags:
        raise InputError("--effort does not apply to a sales log; leave it out")
    return fit(log, **flags)


def _only(flags: dict[str, Any], kind: str, *known: str) -> dict[str, Any]:
    for name in flags:
        if name not in known:
            flag = {"features": "feature"}.get(name, name).replace("_", "-")
            raise InputError(f"--{flag} does not apply to {kind}; leave it out")
    return flags
