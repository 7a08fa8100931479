"""What to take away from an analysis: a report, tables, figures and the command that repeats it.

All but `data_csv` and `repeat_command` raise `InputError` until a model has been fitted.
Matplotlib is loaded when the first figure is drawn.
"""

from .command import repeat_command
from .figures import figures_zip
from .folder import write_all
from .report import report_html
from .tables import data_csv, ranking_csv, ranking_latex, samples_csv

__all__ = [
    "data_csv",
    "figures_zip",
    "ranking_csv",
    "ranking_latex",
    "repeat_command",
    "report_html",
    "samples_csv",
    "write_all",
]
