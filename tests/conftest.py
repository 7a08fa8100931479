import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def lightcurves():
    """The folder of published light curves, which are not ours to ship."""
    folder = Path(os.environ.get("TDCARMA_LIGHTCURVES", ROOT.parent / "shared" / "lightcurves"))
    if not folder.is_dir():
        pytest.skip(f"no published light curves in {folder}; set TDCARMA_LIGHTCURVES")
    return folder
