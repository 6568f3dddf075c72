"""Print every figure of docs/method/performance.md: `python benchmarks/run.py [NAME ...]`, on a quiet machine.

A benchmark on a real country or real terrain is skipped unless ../shared, beside the checkout, has its files.
"""

import platform
import sys

import driver
import engine
import explorer
import growth
import installations
import models
import national
import networks
import p452
import reanalysis
import scaling
import sites
import startup
import terrain
from measure import Skipped

BENCHMARKS = {
    "link": engine.cost_of_a_link,
    "features": engine.cost_of_features,
    "start": startup.answering_at_once,
    "small": startup.a_small_run,
    "country": scaling.a_country,
    "national": national.small_pixels,
    "networks": networks.against_medians,
    "n1": sites.against_release_1,
    "homes": sites.multiplexes_and_homes,
    "poland": sites.poland,
    "installations": installations.five_kinds,
    "workers": scaling.two_workers,
    "overhead": scaling.overhead,
    "plan": driver.a_large_plan,
    "map": driver.a_large_map,
    "growth": growth.tenfold,
    "estimates": growth.estimates_of_examples,
    "models": models.each_model,
    "p1546": models.p1546_on_arrays,
    "reanalysis": reanalysis.against_a_run,
    "explorer": explorer.memory,
    "p452": p452.against_pycraf,
    "splat": terrain.against_splat,
    "terrain": terrain.each_model,
    "exact": terrain.against_own_profiles,
}


def main(names):
    if unknown := [name for name in names if name not in BENCHMARKS]:
        sys.exit(f"There is no benchmark {unknown[0]}. Use any of: {', '.join(BENCHMARKS)}.")
    print(f"Python {platform.python_version()} on {platform.machine()}, {engine.processor()}")
    for name in names:
        print(f"\n{BENCHMARKS[name].__doc__}", flush=True)
        try:
            for label, figure in BENCHMARKS[name]():
                print(f"  {label:<64}{figure}", flush=True)
        except Skipped as reason:
            print(f"  Skipped: {reason}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(BENCHMARKS))
