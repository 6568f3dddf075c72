"""The cost of one interfering link. Run as a script, it measures that once, in a process of its own."""

import json
import sys
import tempfile
import time

from measure import B1, SCALE, SHARED, script

ROUNDS = 3
LINKS = 10  # in each event of B1


def processor():
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    return f"{binding.get_host_cpu_name()} ({next((f for f in ('avx512f', 'avx2', 'neon') if features.get(f)), '')})"


def measure_here(estimator):
    """A whole run on one worker, from reading the study to opening the result, with the kernels already loaded."""
    import dttmc
    from dttmc.execution import local

    local.CPU_COUNT = 1
    with tempfile.TemporaryDirectory() as folder:
        for trials in (1000, round(100_000_000 * SCALE)):
            begun = time.process_time()
            study = dttmc.load_study(B1, {"estimator": estimator, "trials": trials})
            p_i = dttmc.run(study, f"{folder}/{trials}.zarr").p_i.item()
    return {"p_i": p_i, "ns_per_link": 1e9 * (time.process_time() - begun) / (trials * LINKS)}


def in_a_process(estimator, **environment):
    return script(__file__, estimator, **environment)


def cost_of_a_link():
    """B1 on one core: processor time for each link, the best of three rounds taken in turn"""
    with tempfile.TemporaryDirectory() as cache:
        scalar = {"NUMBA_LOOP_VECTORIZE": "0", "NUMBA_SLP_VECTORIZE": "0", "NUMBA_CACHE_DIR": cache}
        runs = {
            "NumPy baseline": lambda: script(SHARED / "bench" / "b1_numpy.py"),
            "dttmc, counting": lambda: in_a_process("counting"),
            "dttmc, auto": lambda: in_a_process("auto"),
            "dttmc, counting, compiled without vector instructions": lambda: in_a_process("counting", **scalar),
        }
        rounds = [{name: run() for name, run in runs.items()} for _ in range(ROUNDS)]
    best = {name: min(each[name]["ns_per_link"] for each in rounds) for name in runs}
    for name, ns in best.items():
        yield name, f"{ns:5.1f} ns, {best['NumPy baseline'] / ns:4.1f} times as fast, p_I {rounds[0][name]['p_i']:.5f}"


if __name__ == "__main__":
    print(json.dumps(measure_here(sys.argv[1])))
