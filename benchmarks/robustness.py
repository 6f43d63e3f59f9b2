"""Run random scenarios for six steps each, with a jump in a parameter after the third."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import numpy as np
from random_scenarios import draw

from jkolab.engine import Frame, InputError
from jkolab.engine.flow import Flow
from jkolab.engine.problem import Problem


def run(seed: int, most_cells: int | None = None) -> list[Frame]:
    first, second = draw(seed, most_cells)
    flow = Flow(Problem(first))
    frames = [flow.advance() for _ in range(3)]
    with suppress(InputError):  # a capacity that the present mass does not fit under
        flow.update(Problem(second))
    return frames + [flow.advance() for _ in range(3)]


def _judge(seed: int) -> tuple[bool, float]:
    frames = run(seed)
    assert all(np.isfinite(frame.density).all() for frame in frames), seed
    failed = [frame for frame in frames if not frame.converged]
    if failed:
        print(
            f"seed {seed}: step {failed[0].step}: {failed[0].failure} at {failed[0].residual:.1e}"
        )
    return not failed, max(frame.seconds for frame in frames)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    began = time.perf_counter()
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(_judge, range(options.first, options.first + options.count)))
    converged, seconds = np.array(results).T
    print(f"{converged.sum():.0f} of {len(results)} converged at every step; none gave NaN")
    median, tail, worst = np.percentile(seconds, [50, 95, 100])
    print(f"slowest step of each: median {median:.2f} s, 95 % {tail:.1f} s, worst {worst:.0f} s")
    print(f"in all {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()
