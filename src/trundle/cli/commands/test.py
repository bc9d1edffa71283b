import os
import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from trundle.cli import common


def command(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Built-in names, robots, files or folders. By default, all."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, max=100_000, help="Seeds for each, from 0.")] = 1,
    jobs: Annotated[int | None, typer.Option(metavar="N", min=1, help="Processes. By default, one a core.")] = None,
    json: common.Json = False,
) -> None:
    """Run scenarios in simulation, and check their metrics against their bounds."""
    from trundle.config.scenario import find_scenarios, load_scenario
    from trundle.runtime.scenarios import run_scenarios

    paths, judged, stdout = find_scenarios(scenarios or []), [], sys.stdout
    width = max(map(len, paths))
    with redirect_stdout(sys.stderr):
        for one in run_scenarios(paths, seeds, jobs or os.cpu_count() or 1):
            judged.append(one)
            if not json:
                bounded = [name for name in load_scenario(paths[one.name])[0].bounds if name in one.metrics]
                figures = "  ".join(f"{name} {one.metrics[name]:.3g}" for name in bounded)
                heading = f"{'ok  ' if one.ok else 'FAIL'} {one.name:{width}}  {figures}".rstrip()
                print(heading, *one.failures, sep="\n       ", file=stdout, flush=True)
    failed = sum(not one.ok for one in judged)
    if json:
        common.print_json({"scenarios": judged})
    else:
        print(f"Simulation; figures are means over {seeds} seed{'s' * (seeds > 1)}.")
        print(f"{len(judged) - failed} passed, {failed} failed")
    raise typer.Exit(common.Exit.FAILED if failed else common.Exit.DONE)
