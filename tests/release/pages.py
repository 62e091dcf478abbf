"""Follow a page of the manual as its reader would, and check what it says is printed.

    python tests/release/pages.py docs/tutorials/seller.md    # in the current folder

CONTRIBUTING.md says how a page is written so that it can be followed.
"""

import ast
import contextlib
import io
import re
import shlex
import subprocess
import sys
import tokenize
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_SHOWN = re.compile(r"\s*```text\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_FILE = re.compile(r"# ([\w-]+\.(?:toml|csv|py))\n")
_NUMBER = r"-?(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?(?:e[-+]?\d+)?"
_TOKEN = re.compile(rf"\.\.\.|~?{_NUMBER}|\w+|[^\s─]")
ROUGHLY = Decimal("0.05")  # how far, as a share, a value may lie from one that is shown as ~1.23


def agrees(shown, printed):
    """Whether `printed` is what a page shows. Spaces and a table's rules do not count."""
    wanted, found = _TOKEN.findall(shown), _TOKEN.findall(printed)
    ends = {0}  # where in `found` the tokens so far can end
    for token in wanted:
        if token == "...":
            ends = set(range(min(ends), len(found) + 1))
        else:
            ends = {at + 1 for at in ends if at < len(found) and _same(token, found[at])}
        if not ends:
            return False
    return len(found) in ends


def _same(shown, printed):
    if not (re.fullmatch(f"~?{_NUMBER}", shown) and re.fullmatch(_NUMBER, printed)):
        return shown == printed
    wanted, found = (Decimal(each.lstrip("~").replace(",", "")) for each in (shown, printed))
    rounding = Decimal(5).scaleb(wanted.as_tuple().exponent - 1)
    return abs(found - wanted) <= rounding + shown.startswith("~") * ROUGHLY * abs(wanted)


def follow(page, uip):
    """Run a page's blocks in the current folder, and return each place where it is wrong.

    `uip(*arguments)` runs the command, and returns its status, output and errors.
    """
    text, namespace, faults = page.read_text(encoding="utf-8"), {"__name__": "__main__"}, []
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        above = text.count("\n", 0, block.start(2))
        if file := _FILE.match(code):
            Path(file[1]).write_text(code[file.end() :], encoding="utf-8")
            continue
        if language == "python":
            printed, claims = _run_python("\n" * above + code, str(page), namespace)
        elif language == "bash":
            printed, claims = _run_commands(code, uip), []
        else:
            continue
        if shown := _SHOWN.match(text, block.end()):
            claims.append((text.count("\n", 0, shown.start(1)) + 1, shown[1], printed))
        faults += [
            f"{page.name}:{line} shows\n{wanted.rstrip()}\nbut this is printed:\n{found.rstrip()}"
            for line, wanted, found in claims
            if not agrees(wanted, found)
        ]
    return faults


def _run_python(code, name, namespace):
    """All that is printed, and (line, comment, output) for each `print` that ends in a comment."""
    everything, by_line = io.StringIO(), defaultdict(str)

    def recording_print(*values, **keywords):
        start = everything.tell()
        print(*values, **keywords)
        by_line[sys._getframe(1).f_lineno] += everything.getvalue()[start:]

    namespace["print"] = recording_print
    with contextlib.redirect_stdout(everything):
        exec(compile(code, name, "exec"), namespace)
    tokens = tokenize.generate_tokens(io.StringIO(code).readline)
    comments = {each.start[0]: each.string[1:] for each in tokens if each.type == tokenize.COMMENT}
    claims = [
        (call.end_lineno, comments[call.end_lineno].strip(), by_line[call.lineno])
        for call in ast.walk(ast.parse(code))
        if isinstance(call, ast.Call)
        and ast.unparse(call.func) == "print"
        and call.end_lineno in comments
    ]
    return everything.getvalue(), claims


def _run_commands(code, uip):
    printed = ""
    for line in re.findall(r"^uip (.*)", code.replace("\\\n", " "), re.MULTILINE):
        status, output, errors = uip(*shlex.split(line, comments=True))
        assert status == 0, f"uip {line}\n{errors}"
        printed += output
    return printed


def _installed_uip(*arguments):
    command = [Path(sys.executable).with_name("uip"), *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    return done.returncode, done.stdout, done.stderr


if __name__ == "__main__":
    found = [fault for name in sys.argv[1:] for fault in follow(Path(name), _installed_uip)]
    sys.exit("\n\n".join(found) or None)
