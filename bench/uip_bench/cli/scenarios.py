"""`uip scenarios`"""

import inspect

from uip_bench.cli.flags import AsJson
from uip_gym.output.printing import show
from uip_gym.output.text import TextTable
from uip_gym.output.writing import to_json
from uip_gym.scenarios.named import SCENARIOS, builder, default_settings


def scenarios(as_json: AsJson = False) -> None:
    """List the named markets, with their settings and defaults."""
    about = {name: (inspect.getdoc(builder(name)) or "").split("\n")[0] for name in SCENARIOS}
    if as_json:
        listing = {
            name: {"about": about[name], "settings": default_settings(name)} for name in about
        }
        print(to_json(listing), end="")
        return
    rows = [
        (name, text, "\n".join(f"{key}={value}" for key, value in default_settings(name).items()))
        for name, text in about.items()
    ]
    show(
        TextTable("Scenarios (all synthetic)", ("name", "market", "settings"), rows, text_columns=3)
    )
