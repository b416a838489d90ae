"""Find the baseline's best settings for each model, and write them to calibration.json. Takes about an hour.

    python -m benchmarks.calibrate [MODEL ...]

The box is the smallest that loses under 1e-8. For each integrator the tolerances are the loosest, on a grid of
decades, whose 1-norm error on that box is under 1e-8. An integrator is given up at 1.1 times the best time so far.
"""

import json
import multiprocessing
import signal
import sys
import time

import numpy as np

import mpmviz as mv
from benchmarks.baseline import Box
from benchmarks.workloads import CALIBRATION, WORKLOADS, Workload

TARGET = 1e-8


def smallest_box(work: Workload) -> dict[str, int]:
    """Each open species gets an equal share of the loss."""
    model, limits = work.model(), {}
    tails = {name: np.zeros(100_000) for name in work.open_species}
    for snapshot in mv.steps(model, work.until, mv.Series(1e-11)):
        for name, tail in tails.items():
            counts, probabilities = snapshot.marginal(name)
            tail[counts] = np.maximum(tail[counts], np.cumsum(probabilities[::-1])[::-1])
    share = TARGET / max(len(tails), 1)
    for name, tail in tails.items():
        # Being outside at one time is less likely than leaving at any, so the search starts below the answer.
        limit, before = int(np.flatnonzero(tail > share)[-1]), None
        while (
            loss := mv.first_passage(model, f"{name} > {limit}", [work.until], method=mv.Series(1e-10))[0][-1]
        ) > share:
            slope = (
                np.log(tail[limit - 1] / tail[limit])
                if before is None
                else np.log(before[1] / loss) / (limit - before[0])
            )
            before, limit = (limit, loss), limit + max(1, int(0.8 * np.log(loss / share) / slope))
        limits[name] = limit
    return limits


def attempt(box: Box, settings: tuple, limit: float) -> tuple[np.ndarray | None, float]:
    """The solution and its processor time, in a child that the system ends at `limit`: one LU can take hours."""

    def run() -> None:
        signal.setitimer(signal.ITIMER_PROF, limit + 0.05)
        began = time.process_time()
        p = box.solve(*settings)
        seconds = time.process_time() - began
        signal.setitimer(signal.ITIMER_PROF, 0)
        sender.send((p, seconds))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return None, limit
    finally:
        child.join()


def loosest_settings(work: Workload, box: Box) -> dict:
    truth = mv.solve(work.model(), work.until, mv.Series(1e-11))[-1]
    best = {"seconds": 600.0}
    for integrator in work.integrators:
        # An explicit method is held back by stability, so it is accurate long before its rtol asks for that.
        for rtol in (1e-3, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10)[1 if integrator == "BDF" else 0 :]:
            previous = np.inf
            for atol in (1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14)[2 if len(box.states) > 5000 else 0 :]:
                p, seconds = attempt(box, (work.until, integrator, rtol, atol), 1.1 * best["seconds"])
                # What the box loses is allowed for on top, so the integrator has the whole 1e-8 to itself.
                error = np.inf if p is None else box.distance(p, truth) - abs(1 - p.sum())
                print(f"  {integrator} rtol={rtol:g} atol={atol:g}: {seconds:.3g} s, error {error:.2g}", flush=True)
                if error < TARGET and seconds < best["seconds"]:
                    best = {"integrator": integrator, "rtol": rtol, "atol": atol, "seconds": seconds}
                if p is None or error < TARGET or error > previous / 2:
                    break
                previous = error
            if p is None or error < TARGET:
                break
    del best["seconds"]
    return best


def main() -> None:
    for name in sys.argv[1:] or WORKLOADS:
        work = WORKLOADS[name]
        limits = smallest_box(work)
        box = Box(work.model(), limits, work.kinks)
        print(name, limits, f"{len(box.states):,} states", flush=True)
        found = {"box": limits, **loosest_settings(work, box)}
        known = json.loads(CALIBRATION.read_text()) if CALIBRATION.exists() else {}
        CALIBRATION.write_text(json.dumps({**known, name: found}, indent=1) + "\n")


if __name__ == "__main__":
    main()
