import pytest
import typer

import uip_gym as ug
from uip_bench.cli.flags import with_market_flags


def parse(*arguments):
    seen, app = {}, typer.Typer()

    @app.command()
    @with_market_flags
    def command(settings: dict):
        seen.update(settings)

    app(list(arguments), standalone_mode=False)
    return seen


@pytest.mark.parametrize(
    ("arguments", "settings"),
    [
        ([], {}),
        (["--demand", "3", "--market-seed", "0"], {"demand": 3.0, "seed": 0}),
        (["--set", "type-probs=0.4,0.6"], {"type_probs": [0.4, 0.6]}),
        (["--set", "replay=False", "--set", "delimiter=,"], {"replay": False, "delimiter": ","}),
        (["--sheet", "2026.10", "--month-first"], {"sheet": "2026.10", "day_first": False}),
        (["--column", "origin=From City"], {"columns": {"origin": "From City"}}),
    ],
)
def test_flags_become_settings(arguments, settings):
    assert parse(*arguments) == settings


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "demand"], "write it as --set NAME=VALUE"),
        (["--column", "quality=A", "--column", "quality=B"], "gives quality twice"),
        (["--set", "demand=3", "--demand", "4"], "by --set and by its own flag"),
    ],
)
def test_a_flag_that_would_be_lost_is_refused(arguments, message):
    with pytest.raises(ug.InputError, match=message):
        parse(*arguments)
