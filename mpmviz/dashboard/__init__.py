"""The live page.

live/      tracks, their worker and the queue. No widgets
state/     one tab's settings, run and faults. No widgets
readings/  numbers read off a run
lessons/   the lessons, as data
elements/  controls and text over plain HTML
charts/    Bokeh plots
views/     the parts of the page
"""

from mpmviz.dashboard.app import Dashboard
from mpmviz.dashboard.serving import serve

__all__ = ["Dashboard", "serve"]
