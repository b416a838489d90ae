"""Progress bars, for terminals and notebooks."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm.auto import tqdm

from mpmviz.snapshot import Snapshot
from solver_core import bound_text

_LAYOUT = "{percentage:3.0f}%|{bar}| time {n:.4g} of {total:.4g} [{elapsed}{postfix}]"
_SHARE_LAYOUT = "{percentage:3.0f}%|{bar}| [{elapsed}, about {remaining} left]"


def with_progress(snapshots: Iterator[Snapshot], until: float) -> Iterator[Snapshot]:
    """Pass the snapshots on, and draw the bar on standard error."""
    with tqdm(total=until, bar_format=_LAYOUT, miniters=0, disable=until == 0) as bar:
        for snapshot in snapshots:
            left = None if snapshot.step is None or snapshot.time >= until else snapshot.step.seconds_left
            wait = "" if left is None or not math.isfinite(left) else f"about {tqdm.format_interval(left)} left, "
            bar.set_postfix_str(f"{wait}error <= {bound_text(snapshot.error.total)}", refresh=False)
            bar.n = snapshot.time
            bar.update(0)
            yield snapshot


@contextmanager
def share_bar(is_shown: bool) -> Iterator[Callable[[float], object]]:
    """Gives the function to call with the share of the work that is done."""
    with tqdm(total=1, bar_format=_SHARE_LAYOUT, miniters=0, disable=not is_shown) as bar:
        yield lambda share: bar.update(share - bar.n)
