"""Simulating and scoring sequences of commands. A cost is in seconds: how much later the robot would arrive.

Rollouts go in blocks of `LANES`, and are the inner loop, in float32. A block's whole state lies in one array at fixed
offsets, so that the compiler can see that nothing overlaps, and uses SIMD. The base starts at the origin.
"""

from math import exp, sqrt
from typing import NamedTuple

import numpy as np
from numpy import float32 as single
from numpy.typing import NDArray

from trundle.geometry.poses import Floats
from trundle.jit import inner_kernel, kernel
from trundle.planners.mppi.footprint import CELL, TABLE, Field, Footprint, Singles
from trundle.planners.mppi.motion import HALF, ONE, TINY, ZERO, Model, Real, feasible, sidestep_time, turned

LANES = 64
X, Y, COS, SIN, VX, VY, OMEGA, UX, UY, SPIN, WANTED, _, _, MOVING, COST, GAP = range(0, 16 * LANES, LANES)
"""Where each quantity starts: the pose, the velocity, the last command and the next, and how the rollout fares."""
EFFORT, FROM, OFF, ASKEW, BEST, QX, QY, PACKED_GAP, PACKED = range(16 * LANES, 25 * LANES, LANES)
"""Its place on the course, and room to work in."""
STATE = PACKED + 4 * LANES
SOON, SHORT_STEP = 8, 0.065
"""Steps that each get a look at the obstacles, and the metres of travel under which later ones go in pairs."""
GRAZE = 0.06
"""Metres from a person's predicted place over which `Costs.strike` comes in."""
LEEWAY, SIDE, BOUND = 5, 6, 7
"""After a person's x, y, vx, vy and radius: the most that they may be off their line; their `Costs.side`; and 1 if
the base is bound to meet them, so that a retreat gains nothing."""
CHECK_EVERY = 4
"""Steps between looks at the progress along the course."""


class Costs(NamedTuple):
    """The weights were tuned in simulation, on BARN's worlds, on replayed crowds and in doorways."""

    least: float
    """Metres of clearance under which the guard would stop the base."""
    comfort: float = 0.25
    """Metres beyond that over which nearness slows it."""
    crawl: float = 0.3
    """m/s that is worth going at with no clearance to spare."""
    crash: float = 30.0
    """Seconds that being stopped at once costs. It falls to a hundredth once there is time to brake."""
    astray: float = 0.4
    """Metres of progress that a metre off the course is worth."""
    askew: float = 0.8
    """The same for heading, in the course's measure of effort."""
    against: float = 0.6
    """Of progress, the share that driving backwards or sideways costs, where the course does not."""
    turning: float = 0.08
    """Seconds that a second at the full turn rate costs."""
    jerk: float = 0.04
    """Seconds that a second at the full acceleration costs."""
    touch: float = 60.0
    """Seconds that a second in touch with a person costs."""
    blame: float = 8.0
    """How many times dearer a touch is for each m/s at which the footprint itself closes on the person."""
    strike: float = 40.0
    """The same, added where the two would truly meet, so that a touch that cannot be avoided is not its doing."""
    doubt: float = 0.22
    """Metres by which a person may be off their predicted place now."""
    drift: float = 0.15
    """The same, added each second, for someone who walks at 1 m/s or more."""
    trust: float = 0.65
    """A prediction counts for a quarter at this share of the time that the base needs to step aside."""
    berth: float = 0.7
    """Metres from a person over which the robot is in their way."""
    intrusion: float = 1.0
    """Seconds that a second right beside a walker costs."""
    lane: float = 6.0
    """Seconds that a second costs, for each metre by which the base is in the lane of one whom it must meet."""
    stroll: float = 0.35
    """m/s that is polite right beside a person. Each metre of room adds 1 m/s."""
    hurry: float = 5.0
    """Seconds that a second at 1 m/s over that costs: far less than a touch, so it may still hurry out of the way."""
    side: float = 0.3
    """Metres by which a walker's room reaches further to their right, so that the robot keeps to its own right."""


@kernel
def score(
    commands: Singles,
    motion: Floats,
    model: Model,
    costs: Costs,
    body: Footprint,
    field: Field,
    people: Floats,
    course: Singles,
) -> Singles:
    """The cost of each rollout of `commands`, by block, step, then vx, vy and ω by lane. It makes them feasible.

    `motion` is the base's velocity and its last command. `people` are rows, up to `BOUND`.
    `course` has rows of x, y, the heading as a vector of the length that a radian counts for, and the effort so far.
    """
    blocks, steps, _ = commands.shape
    totals, w, cells = np.empty(blocks * LANES, single), np.empty(STATE, single), np.empty(2 * LANES, np.uint32)
    braking = 0.2 + 0.5 * model.speed * model.dt / model.speed_step
    stride = single(0.3 + CHECK_EVERY * model.dt * (model.speed + 0.3 * model.turn_rate))
    for block in range(blocks):
        for k in range(STATE):
            w[k] = ZERO
        for k in range(LANES):
            w[COS + k] = w[MOVING + k] = ONE
            for rate in range(6):
                w[VX + rate * LANES + k] = motion[rate]
        # A base that is too near something already may move, but no nearer.
        _find_gaps(w, cells, body, field, costs.least + costs.comfort)
        least = single(min(costs.least, w[GAP] - 0.004))
        for step in range(steps):
            time, wanted = (step + 1) * model.dt, commands[block, step]
            for k in range(3 * LANES):
                w[WANTED + k] = wanted[k]
            _drive(w, model, costs)
            for k in range(3 * LANES):
                wanted[k] = w[UX + k]
            seconds = looked_over(step, model, body.radius)
            if seconds and _find_gaps(w, cells, body, field, costs.least + costs.comfort):
                _pass_obstacles(w, model, costs, body, least, costs.crash * (0.01 + exp(-time / braking)), seconds)
            _pass_people(w, model, costs, body, people, time)
            if step % CHECK_EVERY == CHECK_EVERY - 1:
                _follow(w, costs, course, stride, single(CHECK_EVERY / steps / model.speed))
        for k in range(LANES):
            totals[block * LANES + k] = w[COST + k]
    return totals


@inner_kernel
def looked_over(step: int, model: Model, radius: float) -> float:
    """The seconds that a step's look at the obstacles stands for. Later steps that are short share a look."""
    if step < SOON or model.dt * max(model.speed, radius * model.turn_rate) > SHORT_STEP:
        return float(1.0 * model.dt)
    return float(2.0 * model.dt * (step % 2))


@inner_kernel
def _drive(w: Singles, model: Model, costs: Costs) -> None:
    dt, response = model.dt, model.response
    against, turning = single(costs.against * dt / model.speed), single(costs.turning * dt / model.turn_rate**2)
    jerk, turn_jerk = single(costs.jerk * dt / model.speed_step**2), single(costs.jerk * dt / model.turn_step**2)
    for k in range(LANES):
        last_x, last_y, last_spin = w[UX + k], w[UY + k], w[SPIN + k]
        wanted_x, wanted_y, wanted_spin = w[WANTED + k], w[WANTED + LANES + k], w[WANTED + 2 * LANES + k]
        ux, uy, spin = feasible(model, wanted_x, wanted_y, wanted_spin, last_x, last_y, last_spin)
        w[UX + k], w[UY + k], w[SPIN + k] = ux, uy, spin
        vx, vy, omega, moving = w[VX + k], w[VY + k], w[OMEGA + k], w[MOVING + k]
        dvx, dvy, domega = response * (ux - vx), response * (uy - vy), response * (spin - omega)
        w[VX + k], w[VY + k], w[OMEGA + k] = moving * (vx + dvx), moving * (vy + dvy), moving * (omega + domega)
        ahead, across = moving * dt * (vx + HALF * dvx), moving * dt * (vy + HALF * dvy)
        half_turn = moving * dt * HALF * (omega + HALF * domega)
        c, s = turned(w[COS + k], w[SIN + k], half_turn)
        w[X + k] += c * ahead - s * across
        w[Y + k] += s * ahead + c * across
        w[COS + k], w[SIN + k] = turned(c, s, half_turn)
        dx, dy, dspin = ux - last_x, uy - last_y, spin - last_spin
        effort = against * (max(-ux, ZERO) + HALF * abs(uy)) + turning * spin * spin
        w[COST + k] += effort + jerk * (dx * dx + dy * dy) + turn_jerk * dspin * dspin


@inner_kernel
def _find_gaps(w: Singles, cells: NDArray[np.uint32], body: Footprint, field: Field, within: float) -> bool:
    """Set each lane's clearance, and return whether any may be under `within`.

    The lanes that move near something are packed together first, since only they need the probes on the outline.
    """
    for k in range(4 * LANES):
        w[PACKED + k] = w[X + k]
    for k in range(LANES):
        w[GAP + k] = w[PACKED_GAP + k] = within
    _probe(w, cells, body, field, 0, LANES)
    count, reach = np.uint64(0), single((within + CELL + body.radius) ** 2)
    for k in range(LANES):
        dx, dy = w[QX + k] - w[X + k], w[QY + k] - w[Y + k]
        w[BEST + k] = w[MOVING + k] if dx * dx + dy * dy < reach else ZERO
    for k in range(LANES):
        cells[np.uint64(LANES) + count] = k
        count += np.uint64(w[BEST + k] > ZERO)
    for n in range(np.int64(count)):
        k = cells[LANES + n]
        w[PACKED + X + n], w[PACKED + Y + n], w[PACKED_GAP + n] = w[X + k], w[Y + k], w[PACKED_GAP + k]
        w[PACKED + COS + n], w[PACKED + SIN + n] = w[COS + k], w[SIN + k]
    for probe in range(1, len(body.probes) if count else 0):
        _probe(w, cells, body, field, probe, int(np.int64(count)))
    for n in range(np.int64(count)):
        w[GAP + cells[LANES + n]] = w[PACKED_GAP + n]
    return bool(count)


@inner_kernel
def _probe(w: Singles, cells: NDArray[np.uint32], body: Footprint, field: Field, probe: int, count: int) -> None:
    """Lower the first `count` packed gaps to the point nearest a probe. Look-ups have loops of their own."""
    px, py, size = body.probes[probe, 0], body.probes[probe, 1], single(field.size)
    scale, middle, edge = single(1 / CELL), HALF * size, size - ONE
    fine, half, rim, width = single(TABLE / 2 / body.extent), single(TABLE / 2), single(TABLE - 1), single(TABLE)
    for k in range(LANES):
        c, s = w[PACKED + COS + k], w[PACKED + SIN + k]
        x, y = w[PACKED + X + k] + c * px - s * py, w[PACKED + Y + k] + s * px + c * py
        column, row = min(max(x * scale + middle, ZERO), edge), min(max(y * scale + middle, ZERO), edge)
        cells[k] = np.int32(np.floor(row) * size + np.floor(column))
    for k in range(count):
        point = field.nearest[cells[k]]
        w[QX + k], w[QY + k] = point.real, point.imag
    for k in range(LANES):
        c, s = w[PACKED + COS + k], w[PACKED + SIN + k]
        dx, dy = w[QX + k] - w[PACKED + X + k], w[QY + k] - w[PACKED + Y + k]
        x, y = c * dx + s * dy, c * dy - s * dx
        column, row = min(max(x * fine + half, ZERO), rim), min(max(y * fine + half, ZERO), rim)
        cells[k] = np.int32(np.floor(row) * width + np.floor(column))
    for k in range(count):
        w[PACKED_GAP + k] = min(w[PACKED_GAP + k], body.distances[cells[k]])


@inner_kernel
def _pass_obstacles(
    w: Singles, model: Model, costs: Costs, body: Footprint, least: single, crash: float, seconds: float
) -> None:
    """Nearness costs by the square of the speed, so it slows the base but is never a barrier. Too near, it stops."""
    roomy, fading = single(costs.least + costs.comfort), single(1 / costs.comfort)
    haste, lever, stop = single(seconds / (2 * costs.crawl * model.speed)), single(body.radius**2), single(crash)
    for k in range(LANES):
        gap, vx, vy, omega = w[GAP + k], w[VX + k], w[VY + k], w[OMEGA + k]
        nearness, stopped = max(roomy - gap, ZERO) * fading, w[MOVING + k] if gap < least else ZERO
        w[COST + k] += haste * nearness * nearness * (vx * vx + vy * vy + lever * omega * omega) + stop * stopped
        w[MOVING + k] -= stopped


@inner_kernel
def _pass_people(w: Singles, model: Model, costs: Costs, body: Footprint, people: Floats, time: float) -> None:
    """People walk straight on. The footprint is taken as the overlap of its bounding box and its bounding circle."""
    bx, by, length, width = single(body.box[0]), single(body.box[1]), single(body.box[2]), single(body.box[3])
    radius: Real = single(body.radius)
    fading = single(1 / costs.berth)
    touch = single(
        costs.touch * model.dt / (1 + time / (costs.trust * sidestep_time(model.speed, model.turn_rate))) ** 2
    )
    hurry, stroll, blame = single(costs.hurry * model.dt), single(costs.stroll), single(costs.blame)
    strike, grazing = single(costs.strike), single(1 / GRAZE)
    for i in range(len(people)):
        vx, vy, size = people[i, 2], people[i, 3], single(people[i, 4])
        px, py, pace = single(people[i, 0] + vx * time), single(people[i, 1] + vy * time), sqrt(vx * vx + vy * vy)
        doubt: Real = single(min(costs.doubt + costs.drift * time * min(pace, 1.0), people[i, LEEWAY]))
        ux, uy = single(people[i, BOUND] * vx / max(pace, TINY)), single(people[i, BOUND] * vy / max(pace, TINY))
        reach, near = single((radius + size + max(doubt, costs.berth) + abs(costs.side)) ** 2), int(people[i, BOUND])
        for k in range(LANES):
            near |= (px - w[X + k]) * (px - w[X + k]) + (py - w[Y + k]) * (py - w[Y + k]) < reach
        if not near:
            continue
        sx, sy = single(people[i, SIDE] * vy / max(pace, 0.3)), single(-people[i, SIDE] * vx / max(pace, 0.3))
        intrusion, sharpness = single(costs.intrusion * model.dt * min(pace / 0.3, 1.0)), ONE / doubt
        lane, leeway = single(costs.lane * model.dt), single(min(people[i, LEEWAY], costs.doubt))
        oncoming = single(min(time / 2, 1.0) * max(-vx / max(pace, 0.3), 0.0))  # there is time to choose a side
        for k in range(LANES):
            fled = max(w[X + k] * ux + w[Y + k] * uy, ZERO)
            dx, dy, c, s = px + fled * ux - w[X + k], py + fled * uy - w[Y + k], w[COS + k], w[SIN + k]
            ahead, left = c * dx + s * dy, c * dy - s * dx
            x, y = ahead - min(max(ahead, bx - length), bx + length), left - min(max(left, by - width), by + width)
            apart: Real = sqrt(dx * dx + dy * dy + TINY)
            outside: Real = sqrt(x * x + y * y + TINY)
            gap = max(outside, apart - radius) - size
            closing = ((w[VX + k] - w[OMEGA + k] * left) * x + (w[VY + k] + w[OMEGA + k] * ahead) * y) / outside
            lean = (dx * sx + dy * sy) / apart
            risk = max(ONE - (gap + oncoming * min(lean, ZERO)) * sharpness, ZERO)
            in_the_way = max(ONE - (gap + lean) * fading, ZERO)
            speed = w[VX + k] * w[VX + k] + w[VY + k] * w[VY + k] + radius * radius * w[OMEGA + k] * w[OMEGA + k]
            excess = max(sqrt(speed) - stroll - max(gap, ZERO), ZERO) if gap < ONE else ZERO
            manners = intrusion * in_the_way * in_the_way + hurry * excess * excess
            fault = (blame + strike * min(max(ONE - gap * grazing, ZERO), ONE)) * max(closing, ZERO)
            half = length * abs(c * uy - s * ux) + width * abs(c * ux + s * uy)
            off = abs((dx - c * bx + s * by) * uy - (dy - s * bx - c * by) * ux) - half - size
            manners += lane * max(leeway - off, ZERO) if dx * ux + dy * uy < ZERO else ZERO
            w[COST + k] += touch * risk * risk * (ONE + fault) + manners


@inner_kernel
def _follow(w: Singles, costs: Costs, course: Singles, stride: single, weight: single) -> None:
    """Find each lane's nearest place on the course, within a `stride` of its last, and credit the effort so far."""
    turn, first, last = sqrt(course[0, 2] * course[0, 2] + course[0, 3] * course[0, 3]), single(1e9), ZERO
    for k in range(LANES):
        w[FROM + k], w[BEST + k] = w[EFFORT + k], single(1e9)
        first, last = min(first, w[EFFORT + k]), max(last, w[EFFORT + k])
    for i in range(max(len(course) - 1, 1)):
        j = min(i + 1, len(course) - 1)
        x0, y0, c0, s0, begin, end = course[i, 0], course[i, 1], course[i, 2], course[i, 3], course[i, 4], course[j, 4]
        if end < first - stride or begin > last + stride:
            continue
        dx, dy, dc, ds = course[j, 0] - x0, course[j, 1] - y0, course[j, 2] - c0, course[j, 3] - s0
        inverse = ONE / (dx * dx + dy * dy + dc * dc + ds * ds + TINY)
        for k in range(LANES):
            x, y, c, s = w[X + k] - x0, w[Y + k] - y0, turn * w[COS + k] - c0, turn * w[SIN + k] - s0
            share = min(max((x * dx + y * dy + c * dc + s * ds) * inverse, ZERO), ONE)
            x, y, c, s = x - share * dx, y - share * dy, c - share * dc, s - share * ds
            off, askew, best, effort = x * x + y * y, c * c + s * s, w[BEST + k], w[EFFORT + k]
            best_off, best_askew, since = w[OFF + k], w[ASKEW + k], w[FROM + k]
            better = (off + askew < best) & (begin <= since + stride) & (end >= since - stride)
            w[BEST + k] = off + askew if better else best
            w[EFFORT + k] = begin + share * (end - begin) if better else effort
            w[OFF + k], w[ASKEW + k] = off if better else best_off, askew if better else best_askew
    astray, askew = single(costs.astray), single(costs.askew)
    for k in range(LANES):
        w[COST + k] += weight * (astray * sqrt(w[OFF + k]) + askew * sqrt(w[ASKEW + k]) - w[EFFORT + k])
