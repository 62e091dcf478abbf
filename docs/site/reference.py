"""Fill in the pages of `docs/api/` from the docstrings, the registry and the command's help."""

import inspect
import re
import sys
from importlib import import_module
from pkgutil import resolve_name

import gymnasium as gym
import typer

from uip_bench.cli import build_app

_PACKAGES = {
    "uip_gym": ["uip_gym"],
    "freight": ["uip_gym.freight", "uip_baselines.freight"],
    "uip_baselines": ["uip_baselines"],
    "uip_agents": ["uip_agents"],
    "uip_bench": ["uip_bench"],
}


def _public(page):
    """What a page documents, by full name. A thing with two names is on the first page of them."""
    seen = set()
    for each, packages in _PACKAGES.items():
        things = {
            f"{package.__name__}.{name}": thing
            for package in map(import_module, packages)
            for name in sorted(package.__all__, key=str.lower)
            if (thing := getattr(package, name)) not in seen
        }
        if each == page:
            return things
        seen.update(things.values())
    raise KeyError(page)


def _results(things):
    """The classes of ours that these functions return, and that have no public name."""
    public = {thing for page in _PACKAGES for thing in _public(page).values()}
    found = {}
    for function in filter(inspect.isfunction, things):
        scope = vars(sys.modules[function.__module__])
        for name in re.findall(r"\w+", str(function.__annotations__.get("return"))):
            kind = scope.get(name)
            if inspect.isclass(kind) and kind.__module__.startswith("uip_") and kind not in public:
                found[name] = kind
    return [found[name] for name in sorted(found)]


def _entry(name, thing, signature=""):
    if not inspect.isclass(thing):
        return f"```{{eval-rst}}\n.. autofunction:: {name}\n```\n"
    members = ":members:\n   :inherited-members: BaseException, BaseModel, tuple, VecEnv"
    return f"```{{eval-rst}}\n.. autoclass:: {name}{signature}\n   {members}\n```\n"


def _package(page):
    things = _public(page)
    parts = [_entry(name, thing) for name, thing in things.items()]
    if results := _results(things.values()):
        parts.append("## What they return\n\nRead these objects. Only the functions make them.\n")
        parts += [_entry(f"{kind.__module__}::{kind.__name__}", kind, "()") for kind in results]
    return parts


def _environments():
    for name, spec in gym.registry.items():
        if name.startswith("uip_gym/"):
            manual = inspect.getdoc(resolve_name(spec.entry_point))
            yield f"## {name}\n\n" + re.sub(r"^## ", "### ", manual, flags=re.MULTILINE) + "\n"


def _commands():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"## uip {name}\n\n{command.help}\n\n| argument | meaning | default |\n|---|---|---|"
        for each in command.params:
            if not each.hidden:
                names = (each.opts + each.secondary_opts) if each.opts[0][0] == "-" else None
                shown = ", ".join(f"`{one}`" for one in names or [each.name.upper()])
                meaning = re.sub(r"([|*_<\[$])", r"\\\1", " ".join((each.help or "").split()))
                unset = each.default is None or each.default is False
                yield f"| {shown} | {meaning} | {'' if unset else each.default} |"
        yield ""


def _fill_in(app, name, source):
    folder, _, page = name.rpartition("/")
    if folder == "docs/api":
        others = {"environments": _environments, "commands": _commands}
        source[0] += "\n" + "\n".join(others[page]() if page in others else _package(page))


def _as_restructured_text(app, what, name, thing, options, lines):
    """In our docstrings an indented paragraph is code or a formula, which Sphinx must be told."""
    converted, margin, in_code = [], 0, False
    for number, line in enumerate(lines):
        indent = len(line) - len(line.lstrip())
        if line and in_code and indent <= margin:
            in_code = False
        if line and not in_code and number and not lines[number - 1] and indent >= margin + 4:
            converted += [" " * margin + "::", ""]
            in_code = True
        if line and not in_code:
            margin = indent
        converted.append(line)
    lines[:] = converted


def setup(app):
    app.connect("source-read", _fill_in)
    app.connect("autodoc-process-docstring", _as_restructured_text, priority=400)  # before Napoleon
