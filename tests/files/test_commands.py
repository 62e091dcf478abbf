"""The flags that messages name reach the readers, for a static market and for the load board."""

import re
import shlex

import pytest
import typer

from uip_bench.cli.flags import with_market_flags
from uip_gym import InputError, freight
from uip_gym.freight.dynamic import open_dynamic
from uip_gym.scenarios.sources import open_market

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ENDS = "origin_lat,origin_lng,dest_lat,dest_lng"
SEASON = "--demand 5 --price-sensitivity -1"


def settings_of(flags):
    found = {}

    def command(settings: dict) -> None:
        found.update(settings)

    app = typer.Typer()
    app.command()(with_market_flags(command))
    app(flags, standalone_mode=False)
    return found


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("item,quality\na,1", ""),
        ("item;quality\na;1.250", SEASON),
        ("item,quality\nЯщик,1".encode("cp1251"), SEASON),
        ("year,2026\nitem,quality\na,1", SEASON),
        ("item,quality\na,1\nb,1\na & b,3", SEASON),
        ("item,salvage,salvage,quality\na,1,2,3", SEASON),
        ({"May 2026": [["item", "q"], ["a", 1]], "June": [["item", "q"], ["b", 1]]}, SEASON),
        (f"{ENDS},date\n1,1,2,2,03/04/2026", ""),
        (f"{ENDS}\n1,1,2,2\n1,1,,2", ""),
        (f"{ENDS}\n1,1,2,2\n1,1,200,2", ""),
        ("from,to\n1 1,2 2\n0 0,2 2", ""),
    ],
    ids=range(11),
)
def test_the_flag_that_an_error_names_mends_it(write, content, flags):
    path, flags = write(content), flags.split()
    with pytest.raises(InputError) as caught:
        open_market(path, **settings_of(flags))
    fix = re.findall(r"\((?:such as )?(--[^)]+)\)", str(caught.value))[-1]
    assert open_market(path, **settings_of(flags + shlex.split(fix))).items


def test_the_load_board_reads_a_table_with_the_same_settings(write):
    path = write("A;B;When\n1 1;2 2;03/04/2026\n2 2;1 1;04/04/2026")
    flags = "--column origin=A --column dest=B --column deadline=When --day-first --set bundle=-1"
    board = open_dynamic(path, settings_of(flags.split()))
    assert board.loads.deadline[1] - board.loads.deadline[0] == 1
    assert board.carriers == freight.Carriers(bundle=-1)
