"""One step of the controller, beside pytorch-mppi on the same model and costs, each on one thread."""

from math import exp, hypot

import numpy as np
from harness import Aim, Row, interleaved

from trundle.body import Body
from trundle.config.robot import load_robot
from trundle.geometry.polygons import disc, edges, sample
from trundle.geometry.poses import ORIGIN
from trundle.messages import Twist
from trundle.planners.controller import Situation
from trundle.planners.course import Course
from trundle.planners.mppi import Mppi
from trundle.planners.mppi.footprint import CELL, TABLE
from trundle.planners.mppi.motion import sidestep_time
from trundle.planners.mppi.rollouts import CHECK_EVERY, GRAZE, LANES, looked_over, score

ROLLOUTS, STEPS = 1000, 56
"""Nav2's defaults. Ours rounds up to 1,024."""


def situation(body: Body) -> Situation:
    """A corridor 3 m wide, with a door ahead, two posts and three walkers."""
    walls = np.array([[-4, 1.5, 4, 1.5], [-4, -1.5, 4, -1.5], [1.5, 1.5, 1.5, 0.65], [1.5, -1.5, 1.5, -0.45]])
    points = sample(np.vstack([walls, edges(disc((0.6, -0.8), 0.1)), edges(disc((2.6, 0.9), 0.1))]), 0.025)
    people = np.array([[5.0, 0.2, -0.8, 0, 0.2], [-2.5, 0.9, 0.7, 0, 0.2], [3.0, -1.0, 0, 0.3, 0.2]])
    course = Course([ORIGIN, (6.0, 0.0, 0.0)]).rows
    return Situation([], ORIGIN, Twist(0.4), 0.5, 0.05, points, False, body.outline(body.start), people, course, 0.12)


def peers_dynamics(torch, problem):
    """A row of state is the pose, velocity, command, whether it moves, its progress, and the step's cost."""
    _, model, costs, body, field, people, course = problem
    m = type(model)(*map(float, model))
    nearest, distances = (
        torch.from_numpy(field.nearest.view(np.float32).reshape(-1, 2)),
        torch.from_numpy(body.distances),
    )
    near_x, near_y = nearest.T.contiguous()
    probe_x, probe_y = torch.from_numpy(body.probes).T[:, :, None]
    line, roomy = torch.from_numpy(course), costs.least + costs.comfort
    starts, sides, turn = line[:-1, :4], line[1:, :4] - line[:-1, :4], hypot(*course[0, 2:4])
    px, py, pvx, pvy, size, leeway, keeping, bound = torch.from_numpy(people).float().T[:, :, None]
    pace, stride = pvx.hypot(pvy), 0.3 + CHECK_EVERY * m.dt * (m.speed + 0.3 * m.turn_rate)
    way_x, way_y = bound * pvx / pace, bound * pvy / pace
    trust = costs.trust * sidestep_time(m.speed, m.turn_rate)

    def cell(x, y, scale, count):
        column, row = ((one * scale + count / 2).clamp_(0, count - 1).long() for one in (x, y))
        return row * count + column

    def gap_at(x, y, c, s):
        found = cell(x + c * probe_x - s * probe_y, y + s * probe_x + c * probe_y, 1 / CELL, field.size)
        dx, dy = near_x.take(found) - x, near_y.take(found) - y
        return distances.take(cell(c * dx + s * dy, c * dy - s * dx, TABLE / 2 / body.extent, TABLE)).amin(0)

    def feasible(wanted, last_x, last_y, last_spin):
        spin = wanted[:, 2].clamp(last_spin - m.turn_step, last_spin + m.turn_step).clamp(-m.turn_rate, m.turn_rate)
        dx, dy = wanted[:, 0] - last_x, wanted[:, 1] * m.sideways - last_y
        share = (m.speed_step / (dx.hypot(dy) + 1e-9)).clamp(max=1)
        ux, uy = last_x + share * dx, last_y + share * dy
        share = (torch.where(-ux > uy.abs(), m.rear_speed, m.speed) / (ux.hypot(uy) + 1e-9)).clamp(max=1)
        load = share * (ux.abs() * m.forward_load + uy.abs() * m.sideways_load) + spin.abs() * m.turning_load
        slower = 1 / load.clamp(min=1)
        return ux * share * slower, uy * share * slower, spin * slower

    def passing_people(x, y, c, s, vx, vy, omega, squared_speed, time):
        fled, (bx, by, length, width) = (x * way_x + y * way_y).relu(), body.box
        dx, dy = px + pvx * time + fled * way_x - x, py + pvy * time + fled * way_y - y
        ahead, left = c * dx + s * dy, c * dy - s * dx
        along, across = ahead - ahead.clamp(bx - length, bx + length), left - left.clamp(by - width, by + width)
        apart, outside, walking = dx.hypot(dy), along.hypot(across) + 1e-9, pace.clamp(min=0.3)
        gap, lean = outside.maximum(apart - body.radius) - size, (dx * pvy - dy * pvx) / apart
        closing = (((vx - omega * left) * along + (vy + omega * ahead) * across) / outside).relu()
        blame = 1 + (costs.blame + costs.strike * (1 - gap / GRAZE).clamp(0, 1)) * closing
        lean, doubt = lean * (keeping / walking), (costs.doubt + costs.drift * time * pace.clamp(max=1)).minimum(leeway)
        risk = (1 - (gap + min(time / 2, 1) * (-pvx / walking).relu() * lean.clamp(max=0)) / doubt).relu()
        in_the_way = (1 - (gap + lean) / costs.berth).relu().square() * (costs.intrusion * (pace / 0.3).clamp(max=1))
        haste = costs.hurry * (squared_speed.sqrt() - costs.stroll - gap.relu()).relu().square() * (gap < 1)
        half = length * (c * way_y - s * way_x).abs() + width * (c * way_x + s * way_y).abs()
        off = ((dx - c * bx + s * by) * way_y - (dy - s * bx - c * by) * way_x).abs() - half - size
        in_the_way += costs.lane * (leeway.clamp(max=costs.doubt) - off).relu() * (dx * way_x + dy * way_y < 0)
        return m.dt * (costs.touch / (1 + time / trust) ** 2 * risk.square() * blame + in_the_way + haste).sum(0)

    def following(x, y, c, s, since):
        within = (line[1:, 4] >= since.min() - stride) & (line[:-1, 4] <= since.max() + stride)
        begin, end, side = line[:-1, 4][within], line[1:, 4][within], sides[within]
        offsets = torch.stack([x, y, turn * c, turn * s])[:, None] - starts[within].T[:, :, None]
        share = ((offsets * side.T[:, :, None]).sum(0) / (side.square().sum(1)[:, None] + 1e-9)).clamp(0, 1)
        squares = (offsets - share * side.T[:, :, None]).square()
        off, askew = squares[0] + squares[1], squares[2] + squares[3]
        too_far = (begin[:, None] > since + stride) | (end[:, None] < since - stride)
        best = (off + askew).masked_fill(too_far, 1e9).min(0, keepdim=True).indices
        off, askew, effort = (
            one.gather(0, best)[0] for one in (off, askew, begin[:, None] + share * (end - begin)[:, None])
        )
        return effort, CHECK_EVERY / STEPS / m.speed * (costs.astray * off.sqrt() + costs.askew * askew.sqrt() - effort)

    def dynamics(state, wanted, step):
        x, y, yaw, vx, vy, omega, last_x, last_y, last_spin, moving, effort, _ = state.T
        time, (ux, uy, spin) = (step + 1) * m.dt, feasible(wanted, last_x, last_y, last_spin)
        dvx, dvy, domega, dt = (
            m.response * (ux - vx),
            m.response * (uy - vy),
            m.response * (spin - omega),
            moving * m.dt,
        )
        ahead, across, half_turn = dt * (vx + dvx / 2), dt * (vy + dvy / 2), dt * (omega + domega / 2) / 2
        c, s = (yaw + half_turn).cos(), (yaw + half_turn).sin()
        x, y, yaw = x + c * ahead - s * across, y + s * ahead + c * across, yaw + 2 * half_turn
        vx, vy, omega, c, s = moving * (vx + dvx), moving * (vy + dvy), moving * (omega + domega), yaw.cos(), yaw.sin()
        jerk = ((ux - last_x).square() + (uy - last_y).square()) / m.speed_step**2 + (
            (spin - last_spin) / m.turn_step
        ).square()
        cost = costs.against / m.speed * ((-ux).relu() + uy.abs() / 2) + costs.turning * (spin / m.turn_rate).square()
        cost, squared_speed = (
            m.dt * (cost + costs.jerk * jerk),
            vx.square() + vy.square() + (body.radius * omega).square(),
        )
        if seconds := looked_over(step, model, body.radius):
            gap, braking = gap_at(x, y, c, s), 0.2 + 0.5 * m.speed * m.dt / m.speed_step
            haste = ((roomy - gap).relu() / costs.comfort).square() * squared_speed / (2 * costs.crawl * m.speed)
            stopped = moving * (gap < costs.least)
            cost += seconds * haste + costs.crash * (0.01 + exp(-time / braking)) * stopped
            moving = moving - stopped
        cost += passing_people(x, y, c, s, vx, vy, omega, squared_speed, time)
        if step % CHECK_EVERY == CHECK_EVERY - 1:
            effort, more = following(x, y, c, s, effort)
            cost += more
        return torch.stack([x, y, yaw, vx, vy, omega, ux, uy, spin, moving, effort, cost]).T

    return dynamics


def measure() -> list[Row]:
    import torch
    from pytorch_mppi import MPPI

    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    robot = load_robot("wasp")[0]
    body, ours, usual = Body(robot.body), Mppi(ROLLOUTS, STEPS), Mppi()
    given = situation(body)
    for controller in (ours, usual):
        controller.prepare(None, body, robot)
        controller.steer(given)
    dynamics, start = peers_dynamics(torch, ours.problem), torch.tensor([0, 0, 0, *ours.problem[0], 1, 0, 0]).float()

    # The two must give the same costs for the same commands, or the comparison means nothing.
    commands = np.random.default_rng(0).normal(0, 0.4, (1, STEPS, 3, LANES)).astype(np.float32)
    commands[:, :, 0] += 0.4
    state, theirs = start.expand(LANES, -1), torch.zeros(LANES)
    for step in range(STEPS):
        state = dynamics(state, torch.from_numpy(commands[0, step].T), step)
        theirs += state[:, -1]
    agreeing = np.isclose(score(commands.reshape(1, STEPS, -1), *ours.problem), theirs.numpy(), rtol=0.01, atol=0.01)
    assert agreeing.mean() > 0.9, "the peer's costs differ from ours"

    # The peer is given the obstacles' tables ready made. Ours makes them, and its pursuits, in each step.
    options = {"num_samples": ROLLOUTS, "horizon": STEPS, "lambda_": 0.03, "step_dependent_dynamics": True}
    peer = MPPI(dynamics, lambda state, *_: state[:, -1], len(start), 0.1 * torch.eye(3), **options)
    clear = given._replace(obstacles=given.obstacles + np.array([0, 4]), people=given.people[:0])
    jobs = (lambda: ours.steer(given), 20), (lambda: peer.command(start), 1), (lambda: usual.steer(given), 20)
    step, theirs, default, easy = interleaved(*jobs, (lambda: usual.steer(clear), 20), rounds=31)
    return [
        Row(
            f"a step of {ROLLOUTS:,} rollouts by {STEPS}, with the footprint and people",
            step,
            "pytorch-mppi",
            theirs,
            25.0,
            headline=True,
        ),
        Aim("the default, of 384 by 36", default, "a tick's period", 1 / robot.rate),
        Aim("the same where the way is clear", easy, "a tick's period", 1 / robot.rate),
    ]
