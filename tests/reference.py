"""Fills in the manual's generated tables from the code: `make docs`.

A table follows a line `<!-- generated: KIND NAME -->`. Its rows and their facts are the code's. A last column headed
`meaning` or `notes` is the page's own, and is kept for as long as its row lasts.
"""

import inspect
import re
from functools import cache
from typing import get_args

import msgspec
import typer
from manual import PAGES, ROOT

from trundle import messages as public_messages, registry
from trundle.cli.leaf_reference import reference_page
from trundle.config.parts import known_topics, load
from trundle.config.robot import Robot
from trundle.config.scenario import Scenario
from trundle.config.sensors.base import Sensor
from trundle.config.world import World

GENERATED = re.compile(r"(<!-- generated: (\w+) ?(\S*) -->\n)((?:\|.*\n)*)")
AS_USUAL = "As for any sensor."
WRITTEN = ("meaning", "notes")
FILLED_IN = {"robot.simulation.ranges"}


@cache
def real_commands():
    app = typer.Typer()
    for name in registry.entries("commands"):
        app.command(name)(load("commands", name))
    return typer.main.get_command(app).commands


def inner_table(kind):
    if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        return kind
    return next(filter(None, map(inner_table, get_args(kind))), None)


@cache
def file_tables():
    """Every table of a robot, world or scenario file, by a path such as `robot.body.wheels`."""
    found = {}

    def add(path, table):
        found[path] = table
        for key in msgspec.structs.fields(table):
            if f"{path}.{key.name}" not in FILLED_IN and (inner := inner_table(key.type)):
                add(f"{path}.{key.encode_name}", inner)

    for name, table in {"robot": Robot, "world": World, "scenario": Scenario}.items():
        add(name, table)
    return found | {f"sensor.{name}": load("sensors", name) for name in registry.entries("sensors")}


def spell(value):
    """As in TOML."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(spell, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else f'"{value}"' if isinstance(value, str) else str(value)


def default_cell(value):
    return "" if value in (None, "", [], (), {}) or isinstance(value, msgspec.Struct) else f"`{spell(value)}`"


def keys(path):
    table = file_tables()[path]
    yield "key", "default", "meaning"
    shared = Sensor.__struct_fields__ if path.startswith("sensor.") else ()
    common = {key.name: key.default for key in msgspec.structs.fields(Sensor) if key.name in shared}
    for key in msgspec.structs.fields(table):
        if f"{path}.{key.name}" in FILLED_IN or (key.name in common and common[key.name] == key.default):
            continue
        value = key.default if key.default_factory is msgspec.NODEFAULT else key.default_factory()
        yield (
            f"`{key.encode_name}`",
            "required" if key.required else default_cell(value),
            AS_USUAL * (key.name in common),
        )


def options(part):
    yield "option", "default", "meaning"
    for name, one in inspect.signature(load(*part.split("."))).parameters.items():
        if one.default is not one.empty:
            yield f"`{name}`", default_cell(one.default), ""


def nodes(_):
    yield "`kind`", "options", "meaning"
    for name in registry.entries("nodes"):
        if name not in ("autonomy", "simulator", "calls"):
            yield f"`{name}`", ", ".join(row[0] for row in list(options(f"nodes.{name}"))[1:]), ""


def topics(_):
    yield "topic", "type", "holds", "reserved"
    for name, topic in known_topics().items():
        yield f"`{name}`", f"`{topic.message.__name__}`", topic.summary, "yes" if topic.reserved else ""


def messages(_):
    yield "type", "fields", "notes"
    found = {topic.message for topic in known_topics().values()}
    found |= {kind for name in public_messages.__all__ if inner_table(kind := getattr(public_messages, name))}
    for kind in sorted(found, key=lambda kind: kind.__name__):
        if fields := [f"`{name}`" for name in kind.__struct_encode_fields__ if name not in ("stamp", "seq")]:
            yield f"`{kind.__name__}`", ", ".join(fields), ""


def metrics(owner):
    yield "metric", "unit and definition", "notes"
    scores = [name for name, entry in registry.entries("scores").items() if entry.package.rpartition(".")[2] == owner]
    found = {metric: text for name in scores for metric, text in load("scores", name).names.items()}
    yield from ((f"`{metric}`", text, "") for metric, text in found.items())


def flags(name):
    yield f"`trundle {name}`", "meaning"
    for one in real_commands()[name].params:
        value = "" if getattr(one, "is_flag", False) else one.metavar or one.name.upper()
        names = ", ".join(one.opts + one.secondary_opts) if one.opts[0].startswith("-") else ""
        yield f"`{f'{names} {value}'.strip()}`", getattr(one, "help", "") or ""


def commands_page():
    lines = ["# Commands", "", "<!-- Generated from the commands' declarations: make docs -->", ""]
    lines += ["`trundle COMMAND --help` prints the same. [Runs](runs.md) has the exit statuses.", ""]
    lines += [" · ".join(f"[{name}](#{name})" for name in sorted(real_commands())), ""]
    for name, command in sorted(real_commands().items()):
        text = inspect.cleandoc(command.help).replace("\b\n", "")
        lines += [f"## {name}", "", text, "", table(list(flags(name)))]
    return "\n".join(lines)


def table(rows):
    lines = ["| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]]) + "\n"


def cells(line):
    return [cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1]]


def refilled(match):
    head, *rows = KINDS[match[2]](match[3])
    if head[-1] in WRITTEN:
        kept = {row[0]: row[-1] for row in map(cells, match[4].splitlines())}
        rows = [(*row[:-1], kept.get(row[0], row[-1])) for row in rows]
    return match[1] + table([head, *rows])


def current(path):
    """What the page should hold."""
    if whole := WHOLE_PAGES.get(path):
        return whole()
    return GENERATED.sub(refilled, path.read_text(encoding="utf-8"))


KINDS = {kind.__name__: kind for kind in (keys, options, nodes, topics, messages, metrics)}
WHOLE_PAGES = {ROOT / "docs/reference/commands.md": commands_page, ROOT / "docs/reference/leaves.md": reference_page}

if __name__ == "__main__":
    for page in PAGES:
        page.write_text(current(page), encoding="utf-8")
