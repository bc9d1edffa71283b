"""`trundle check`: all that is wrong with a mission, and all that is only worth a note."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from trundle.config.robot import load_robot
from trundle.config.world import load_world
from trundle.errors import InputError, Problem
from trundle.nodes.catalogue import build, published_topics, readable_topics
from trundle.nodes.clashes import blaming_clashes, require_no_clash
from trundle.runtime.planning import Name, default_of, with_map, with_robot
from trundle.runtime.slam import with_slam
from trundle.trees.blackboard import Blackboard
from trundle.trees.checker import check_against, check_declarations, check_places, check_world, doubts, in_order
from trundle.trees.keys import Keys
from trundle.trees.mission import Mission
from trundle.trees.outline import walk
from trundle.trees.xml.library import read_models


class Findings(NamedTuple):
    """`runnable` is false for a sound tree too, if some of it is another program's."""

    errors: list[Problem]
    notes: list[Problem]
    runnable: bool = False
    robot: str | None = None
    behaviours: int = 0


def examine(
    name: Name,
    robot: Name | None,
    world: Name | None,
    map: Name | None,
    models: Iterable[Path],
    parameters: Mapping[str, Any],
) -> Findings:
    """With `models` the tree is another program's, which may write keys itself."""
    models = list(models)
    blackboard: Blackboard = {}
    try:
        mission = Mission(name, models=read_models(models))
        draft = mission.draft(parameters, blackboard)
        spare = mission.spare_problems()
    except InputError as error:
        return Findings(error.problems, [])
    keys = Keys(draft.root, blackboard)
    keys.lend_fixed_values()
    errors, notes = [*draft.broken, *draft.mistakes, *keys.unfit()], list(draft.elsewhere)
    (notes if models else errors).extend(keys.unwritten())
    setup, doubted = None, []
    try:
        robot = robot or default_of(mission, "robot", mission.robot)
        setup = with_robot(mission.reference, robot)
        setup = with_slam(setup) if mission.slam else setup
        known = setup.known()
        with blaming_clashes(lambda: load_robot(robot)[1]):
            require_no_clash(known, draft.root)
        estimators = [build(part, known) for part in setup.robot.estimators.values()]
        provided = readable_topics(published_topics(known), estimators)
        errors += check_against(draft.root, setup.robot, provided)
        doubted = list(doubts(draft.root, setup.robot, provided))
        world = world or (default_of(mission, "world", mission.world) if mission.world else setup.robot.world)
        setup = msgspec.structs.replace(setup, world=load_world(world, setup.own_world_keys())[0], map=None)
        given = (with_map(setup, map) if map else setup).known().world
        errors += [*check_world(draft.root, given), *check_places(draft.root, given, keys)]
    except InputError as error:
        errors += [*error.problems, *check_declarations(draft.root)]
    size = sum(1 for _ in walk(draft.root))
    runnable = not (errors or notes)
    notes += [replace(one, cause=f"in a tree that is not used: {one.cause}") for one in spare if one not in errors]
    return Findings(in_order(errors), in_order([*notes, *doubted]), runnable, setup.robot.name if setup else None, size)
