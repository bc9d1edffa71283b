from pathlib import Path
from typing import Annotated

from typer import Option

from trundle.cli import common


def command(
    mission: common.MissionName,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="A .svg or .txt file.")] = None,
    settings: common.Settings = None,
    force: common.Force = False,
) -> None:
    """Draw a mission's tree."""
    from trundle.config.files import new_file
    from trundle.trees.mission import Mission
    from trundle.trees.outline import outline
    from trundle.viewer.tree_svg import as_svg
    from trundle.viewer.tree_text import as_text

    drawings = {".svg": as_svg, ".txt": as_text}
    places = outline(Mission(mission).build(common.parse_settings(settings), {}))
    if output is None:
        print(as_text(places), end="")
        return
    drawing = drawings[common.require_suffix(output, tuple(drawings))](places)
    with new_file(output, force) as draft:
        draft.write_text(drawing, encoding="utf-8")
    print(f"Wrote {output}")
