"""What a run can be taken away as: tables, pictures, a replay and Python. Each is returned; any thread may ask."""

from mpmviz.drawing.pictures import animation_gif, figure_png
from mpmviz.exports.replay import replay_html
from mpmviz.exports.script import python_script
from mpmviz.exports.tables import distribution_csv, error_csv

__all__ = ["animation_gif", "distribution_csv", "error_csv", "figure_png", "python_script", "replay_html"]
