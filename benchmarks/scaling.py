"""Whole runs: a country, and a long run on 1 and 2 workers. Run as a script, it is `dttmc` with its engine timed."""

import functools
import json
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import engine
from measure import B1, SCALE, dttmc, real_file, script

LONG_S = 150 * SCALE


def a_country():
    """lithuania.yaml: the whole command, with the kernels compiled already"""
    with tempfile.TemporaryDirectory() as folder:
        study = real_file("studies/lithuania.yaml")
        seconds, megabytes = [dttmc("run", study, "-o", f"{folder}/{turn}.zarr") for turn in range(2)][-1]
        least, _ = dttmc("run", B1, "--set", "trials=1", "-o", f"{folder}/least.zarr")
    yield "Wall time", f"{seconds:.1f} s, {seconds / least:.1f} times a run of one event"
    yield "Memory of all its processes", f"{megabytes:.0f} MB"


@functools.cache
def _long_trials():
    return round(LONG_S * 1e9 / (engine.LINKS * engine.in_a_process("auto")["ns_per_link"]))


@functools.cache
def _long_run(workers, share=1):
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["run", B1, "--set", f"trials={round(share * _long_trials())}", "-o", folder, "--workers", workers]
        begun = time.perf_counter()
        timed = script(__file__, *arguments)
        command_s = time.perf_counter() - begun
        written = sorted(path.stat().st_mtime for path in Path(folder).glob("chunks/*.zip"))
    # The middle of the run, when every worker has started and none has run out of chunks.
    middle = written[len(written) // 5 : -workers]
    each = share / len(written)
    facts = {
        "command_s": command_s,
        "chunks": len(written),
        "pace": each * (len(middle) - 1) / (middle[-1] - middle[0]),
    }
    return facts | timed


def two_workers():
    """A long run of B1: two workers against one"""
    one, two = _long_run(1), _long_run(2)
    times = f"{one['command_s']:.1f} s and {two['command_s']:.1f} s"
    yield "The whole command, start-up included", f"{one['command_s'] / two['command_s']:.2f} times as fast ({times})"
    yield "Events in a second, in mid-run", f"{two['pace'] / one['pace']:.2f} times as many"
    half = functools.partial(_long_run.__wrapped__, 1, 0.5)
    with ThreadPoolExecutor() as pool:
        pace = sum(each.result()["pace"] for each in [pool.submit(half), pool.submit(half)])
    yield "The same for two separate runs at once: the machine's limit", f"{pace / one['pace']:.2f} times as many"


def overhead():
    """The same run on one worker: what is spent outside the engine, from the first chunk to the finished store"""
    one = _long_run(1)
    for name, clock in (("Wall time", "wall"), ("Processor time", "processor")):
        outside_s = one[clock]["run_s"] - one[clock]["engine_s"]
        share, each_ms = outside_s / one[clock]["run_s"], 1000 * outside_s / one["chunks"]
        yield name, f"{100 * share:.1f} % of the run: {each_ms:.0f} ms for each of {one['chunks']} chunks"
    yield "Starting, and printing the summary", f"{one['command_s'] - one['wall']['run_s']:.1f} s"


def _timed_command():
    """Only this process's chunks are timed, which with one worker is all of them."""
    from dttmc.cli import main, summary
    from dttmc.engine import chunk

    def now():
        return {"wall": time.perf_counter(), "processor": time.process_time()}

    simulate, spans, end = chunk.simulate, [], {}

    def timed(*arguments, **options):
        # With several workers, the process's other threads do the scheduling meanwhile.
        begun, thread_s = now(), time.thread_time()
        tally = simulate(*arguments, **options)
        spans.append((begun, {"wall": now()["wall"] - begun["wall"], "processor": time.thread_time() - thread_s}))
        return tally

    def print_summary(*arguments, original=summary.print_summary, **options):
        end.update(now())
        original(*arguments, **options)

    with mock.patch.object(chunk, "simulate", timed), mock.patch.object(summary, "print_summary", print_summary):
        if status := main():
            sys.exit(status)
    return {
        clock: {"run_s": end[clock] - spans[0][0][clock], "engine_s": sum(taken[clock] for _, taken in spans)}
        for clock in end
    }


if __name__ == "__main__":
    print(json.dumps(_timed_command()))
