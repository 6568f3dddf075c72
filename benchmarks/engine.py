"""What an event costs. Run as a script, it measures some variants of B1 in a process of its own."""

import json
import math
import sys
import tempfile
import time
from unittest import mock

from measure import B1, HERE, SCALE, script

ROUNDS = 5
LINKS = 10  # in each event of B1
TRIALS = 80_000_000

POWER_CONTROL = {
    "victim.antenna.pattern": "bt419",
    "handsets.indoor": {"share": 0.7, "wall_loss_db": 11, "wall_sigma_db": 6},
    "handsets.link": {
        "radius_km": 1,
        "height_m": 30,
        "antenna": {"gain_dbi": 15},
        "propagation": {"model": "extended_hata", "environment": "urban"},
    },
    "handsets.power_control": {"kind": "open_loop", "p0_dbm": -92, "alpha": 0.8, "resource_blocks": 16, "range_db": 63},
}
SWEEP = {
    "time_window": {
        "duration_s": 3600,
        "users_per_active": 20,
        "motion": [
            {"share": 0.3, "speed_m_s": 1.0, "decorrelation_m": 20},
            {"share": 0.05, "speed_m_s": 10.0, "decorrelation_m": 50},
        ],
    },
    "sweep.density_per_km2": [0.5, 1, 2, 5, 10],
    "sweep.duty_cycle": [0.1, 0.25, 0.5, 1],
}
# Each is B1 with these overrides.
VARIANTS = {
    "counting": {},
    "auto": {"estimator": "auto"},
    "control": POWER_CONTROL,
    "height": {"handsets.height_m": {"uniform": [1, 3]}},
    "whole": {"placement.count": None},
    "sweep": SWEEP,
    "sweep auto": SWEEP | {"estimator": "auto"},
}


def processor():
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    return f"{binding.get_host_cpu_name()} ({next((f for f in ('avx512f', 'avx2', 'neon') if features.get(f)), '')})"


def timed(path, overrides):
    """Return the processor time of a whole run in this process, from reading the study on, and its result."""
    import dttmc
    from dttmc.execution import local

    # Release 1, which some benchmarks run too, has another name for this.
    name = "IN_PROCESS_BELOW_SECONDS" if hasattr(local, "IN_PROCESS_BELOW_SECONDS") else "THREADS_BELOW_SECONDS"
    in_process = mock.patch.multiple(local, create=True, CPU_COUNT=1, **{name: math.inf})
    with tempfile.TemporaryDirectory() as folder, in_process:
        begun = time.process_time()
        result = dttmc.run(dttmc.load_study(path, overrides), f"{folder}/store.zarr").load()
        return time.process_time() - begun, result


def measure_here(name):
    """Start-up is left out: it is what a run of a thousand events takes, once the kernels are loaded."""
    if name == "rare":
        return _rare()
    overrides = VARIANTS[name]
    trials = round(TRIALS * SCALE / {"counting": 1, "sweep": 10, "sweep auto": 10}.get(name, 2))
    runs = [timed(B1, {"estimator": "counting", **overrides, "trials": count}) for count in (1000, 1000, trials)]
    start_ns, whole_ns = (1e9 * seconds / (trials * LINKS) for seconds, _ in runs[1:])
    return {"p_i": float(runs[2][1].p_i.max()), "ns_per_link": whole_ns - start_ns, "start_ns": start_ns}


def _rare():
    """B1 with the density that makes p_I 10⁻⁶, and the trials that `auto` needs there for ±5 %."""
    overrides = {"estimator": "auto", "trials": 4_000_000, "density_per_km2": 0.001}
    overrides["density_per_km2"] *= 1e-6 / timed(B1, overrides)[1].p_i.item()
    result = timed(B1, overrides)[1]
    p_i = result.p_i.item()
    half_width = (result.p_i_high - result.p_i_low).item() / 2 / p_i
    return {"p_i": p_i, "trials": overrides["trials"] * (half_width / 0.05) ** 2}


def _variants(*names, **environment):
    return script(__file__, *names, **environment)


def in_a_process(name, **environment):
    return _variants(name, **environment)[name]


def _baseline():
    return script(HERE / "b1_numpy.py", 2_000_000)


def _best(rounds):
    """The quickest whole run less the quickest start. The least difference would pick a round that started slowly."""
    best = {}
    for name in rounds[0]:
        starts = [each[name].get("start_ns", 0) for each in rounds]
        wholes = [each[name]["ns_per_link"] + start for each, start in zip(rounds, starts, strict=True)]
        best[name] = min(wholes) - min(starts)
    return best


def _without_avx512():
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    kept = (
        ("+" if on and not name.startswith(("avx512", "avx10", "evex")) else "-") + name
        for name, on in features.items()
    )
    return {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ",".join(kept)} if features.get("avx2") else None


def cost_of_a_link():
    """B1 on one core: processor time for each link, the best of five rounds taken in turn"""
    with tempfile.TemporaryDirectory() as cache:
        limits = {
            "limited to AVX2": _without_avx512(),
            "without vector instructions": {
                "NUMBA_LOOP_VECTORIZE": "0",
                "NUMBA_SLP_VECTORIZE": "0",
                "NUMBA_CACHE_DIR": cache,
            },
        }
        rounds = []
        for _ in range(ROUNDS):
            own = {f"dttmc, {name}": each for name, each in _variants("counting", "auto").items()}
            for label, environment in limits.items():
                if environment:
                    own[f"dttmc, counting, {label}"] = in_a_process("counting", **environment)
            rounds.append({"NumPy baseline": _baseline(), **own})
    best = _best(rounds)
    for name, ns in best.items():
        yield name, f"{ns:5.2f} ns, {best['NumPy baseline'] / ns:4.1f} times as fast, p_I {rounds[0][name]['p_i']:.5f}"
    rare = in_a_process("rare")
    counted = (1.96 / 0.05) ** 2 / rare["p_i"]
    ratio = counted * best["NumPy baseline"] / (rare["trials"] * best["dttmc, auto"])
    yield (
        f"±5 % at p_I = {rare['p_i']:.2g}",
        f"{rare['trials']:,.0f} events for {counted:.2g}: {ratio:,.0f} times less time",
    )


def cost_of_features():
    """Variants of B1 on one core, against B1 in the same process: the best of five rounds"""
    best = _best([_variants(*VARIANTS) for _ in range(ROUNDS)])
    for name, label, base in (
        ("control", "with a BT.419 antenna, 70 % indoors and power control", "counting"),
        ("height", "with a random handset height", "counting"),
        ("whole", "with no count: the whole field, for each event", "counting"),
        ("sweep", "over 5 densities and 4 duty cycles, counting", "counting"),
        ("sweep auto", "over 5 densities and 4 duty cycles, auto", "auto"),
    ):
        yield label, f"{best[name]:5.2f} ns, {best[name] / best[base]:.2f} times B1"


if __name__ == "__main__":
    print(json.dumps({name: measure_here(name) for name in sys.argv[1:]}))
