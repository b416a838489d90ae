from .display import model_html as model_html
from .display import result_html as result_html
from .display import snapshot_html as snapshot_html
from .losses import plot_losses as plot_losses
from .plots import plot_error as plot_error
from .plots import plot_result as plot_result
from .plots import plot_snapshot as plot_snapshot
