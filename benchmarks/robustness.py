"""Run random scenarios for six steps each, with a jump in a parameter after the third."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context

import numpy as np
from pages import table
from random_scenarios import draw

from jkolab.engine import Frame, InputError
from jkolab.engine.flow.flow import Flow
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.machine.threads import alone
from jkolab.engine.runs import warm_up


def run(seed: int, most_cells: int | None = None) -> list[Frame]:
    first, second = draw(seed, most_cells)
    flow = Flow(Problem(first))
    frames = [flow.advance() for _ in range(3)]
    with suppress(InputError):  # a capacity that the present mass does not fit under
        flow.update(Problem(second))
    return frames + [flow.advance() for _ in range(3)]


def _judge(seed: int) -> tuple[str, float]:
    try:
        frames = run(seed)
    except InputError as error:
        return f"stopped with a message on {error.key}", 0.0
    assert all(np.isfinite(frame.density).all() for frame in frames), seed
    failure = next((frame.failure for frame in frames if not frame.converged), None)
    slowest = max(frame.seconds for frame in frames)
    return (f"flagged: {failure}" if failure else "converged at every step"), slowest


def _judge_alone(seed: int) -> tuple[str, float]:
    with alone():
        return _judge(seed)


def robustness(count: int = 500) -> str:
    warm_up()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        verdicts, seconds = map(list, zip(*pool.map(_judge_alone, range(count)), strict=True))
    timed = set()  # the slowest get the machine to themselves
    while (seed := int(np.argmax(seconds))) not in timed:
        seconds[seed] = _judge(seed)[1]
        timed.add(seed)
    rows = []
    for verdict, times in Counter(verdicts).most_common():
        seeds = [str(seed) for seed in range(count) if verdicts[seed] == verdict]
        rows.append((verdict.capitalize(), times, ", ".join(seeds) if times < 20 else ""))
    median, tail, worst = np.percentile(seconds, [50, 95, 100])
    return (
        f"{table(('Outcome', 'Scenarios', 'Seeds'), rows)}\n\n"
        f"A scenario's slowest step took {median:.2f} s at the median, {tail:.1f} s at the 95th "
        f"percentile,\nand {worst:.0f} s at worst (seed {seed})."
    )
