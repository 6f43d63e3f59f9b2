"""Animations: frames are drawn here, and stream to an encoder in another thread."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from ..look.pixels import to_array
from . import encoders
from .camera import Camera, Subject, default_size
from .options import Options, Work, spread

_QUEUED = 3  # the most pictures that wait for the encoder, which bounds the memory


def frame_rate(subject: Subject, options: Options) -> float:
    return options.fps or min(max(subject.view.steps_per_second, 0.1), 30.0)


def export_film(subject: Subject, options: Options, path: Path) -> Work:
    ending, steps, fps = (
        path.suffix.lower(),
        options.steps(subject.history),
        frame_rate(subject, options),
    )
    if subject.view.explain and steps[1:] and not steps[0]:
        steps = steps[1:]  # no step leads to the start
    width, height = options.size or default_size(subject, options)
    if ending in (".mp4", ".webm"):
        width, height = width + width % 2, height + height % 2
    camera = Camera(subject, replace(options, size=(width, height), start=options.start or 0.0))
    for _ in camera.fix_levels(steps):
        yield 0.0
    if ending == ".gif":
        samples = []
        for step in spread(steps, 4):
            camera.aim(step)
            samples.append(to_array(camera.image()))
            yield 0.0
        encoder = encoders.gif(path, fps, len(steps), samples)
    else:
        encoder = (
            encoders.numbered(path) if ending == ".png" else encoders.video(path, camera.size, fps)
        )

    queued: deque[Future[None]] = deque()
    threads = 2 if ending == ".png" else 1  # a stream needs its frames in order
    with encoder as encode, ThreadPoolExecutor(threads, "encoder") as pool:
        for done, step in enumerate(steps):
            camera.aim(step)
            queued.append(pool.submit(encode, done, to_array(camera.image())))
            while len(queued) > (_QUEUED if step != steps[-1] else 0):
                try:
                    queued[0].result(timeout=0.02)
                    queued.popleft()
                except TimeoutError:
                    yield done / len(steps)
            yield done / len(steps)
