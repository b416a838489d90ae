from .rate_table import read_rate_table as read_rate_table
from .sheet import TableSource as TableSource
from .snapshot_table import Columns as Columns
from .snapshot_table import totals_in as totals_in
