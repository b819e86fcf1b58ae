"""The updated β through a model: its error, its interval, and the runs that it takes.

python -m benchmarks.updating [--seeds N]
python -m benchmarks.updating --further    the time that further readings of monitored-wall take
"""

import argparse
import math
import statistics
import tempfile
import time
from pathlib import Path

import coupler
from coupler.tasks import examples
from tests.coupler.updating_cases import CASES, collapsing, footing, through

LATE = {
    "a low reading, and a later collapse": (footing(35), collapsing, 3.212, 4.620),
    "a high reading, and a later collapse": (footing(70), collapsing, 3.212, 3.094),
}
MORE_STATES = '[limit_states]\nbending = "376 - m_max"\nshear = "260 - q_max"'


def further_readings() -> None:
    print("| Limit states | Reading | New runs | Seconds |")
    for states in ("[limit_states]", MORE_STATES):
        with tempfile.TemporaryDirectory() as folder:
            study = examples.write("monitored-wall", Path(folder))
            study.write_text(study.read_text("utf-8").replace("[limit_states]", states), "utf-8")
            coupler.load(study).run()
            for day, reading in ((7, 9.4), (8, 9.1)):
                with study.with_name("readings.csv").open("a", encoding="utf-8") as file:
                    file.write(f"{day},{reading}\n")
                began, result = time.perf_counter(), coupler.load(study).run()
                print(
                    f"| {len(result.limit_states)} | {reading} | {result.runs.new} "
                    f"| {time.perf_counter() - began:.0f} |",
                    flush=True,
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--further", action="store_true")
    if (arguments := parser.parse_args()).further:
        return further_readings()
    seeds = range(1, arguments.seeds + 1)
    print("| Case | Largest error | Intervals that hold | Runs: median | most | Seconds |")
    for title, (tables, model, _, exact) in (CASES | LATE).items():
        study, began = coupler.Study(**through(model, tables)), time.process_time()
        results = [study.with_values(analysis={"seed": seed}).run() for seed in seeds]
        errors = [math.inf if r.beta is None else abs(r.beta - exact) for r in results]
        ends = [r.governing.beta_interval or (0, 0) for r in results]
        held, runs = sum(low <= exact <= high for low, high in ends), [r.runs.new for r in results]
        print(
            f"| {title} | {max(errors):.2f} | {held} of {len(ends)} | {statistics.median(runs):g} "
            f"| {max(runs)} | {(time.process_time() - began) / len(seeds):.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
