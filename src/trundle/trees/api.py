"""The tree-building names that `trundle` exports."""

from py_trees.behaviour import Behaviour

from trundle.trees.branching import IfThenElse, Switch2, Switch3, Switch4, Switch5, Switch6, WhileDoElse
from trundle.trees.composites import (
    Fallback,
    ReactiveFallback,
    ReactiveSequence,
    Sequence,
    SequenceWithMemory,
)
from trundle.trees.decorators import (
    ForceFailure,
    ForceSuccess,
    Holding,
    Inverter,
    KeepRunningUntilFailure,
    Repeat,
    RetryUntilSuccessful,
    RunOnce,
)
from trundle.trees.fields import Key, Output, Port, drives, output, port, progress, reads, writes
from trundle.trees.functions import action, condition
from trundle.trees.leaf import Leaf
from trundle.trees.parallel import Parallel, ParallelAll
from trundle.trees.recovery import PipelineSequence, RateController, RecoveryNode, RoundRobin
from trundle.trees.scripted import Script, ScriptCondition, SetBlackboard
from trundle.trees.status import Status
from trundle.trees.subtree import SubTree
from trundle.trees.timed import Delay, Timeout

__all__ = [
    "Behaviour",
    "Delay",
    "Fallback",
    "ForceFailure",
    "ForceSuccess",
    "Holding",
    "IfThenElse",
    "Inverter",
    "KeepRunningUntilFailure",
    "Key",
    "Leaf",
    "Output",
    "Parallel",
    "ParallelAll",
    "PipelineSequence",
    "Port",
    "RateController",
    "ReactiveFallback",
    "ReactiveSequence",
    "RecoveryNode",
    "Repeat",
    "RetryUntilSuccessful",
    "RoundRobin",
    "RunOnce",
    "Script",
    "ScriptCondition",
    "Sequence",
    "SequenceWithMemory",
    "SetBlackboard",
    "Status",
    "SubTree",
    "Switch2",
    "Switch3",
    "Switch4",
    "Switch5",
    "Switch6",
    "Timeout",
    "WhileDoElse",
    "action",
    "condition",
    "drives",
    "output",
    "port",
    "progress",
    "reads",
    "writes",
]
