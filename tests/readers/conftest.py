import numpy as np
import pandas as pd
import pytest

from tdcarma.readers import Layout, Upload, read


@pytest.fixture
def frame():
    """A clean double: 30 epochs, in the usual wide layout."""
    rng = np.random.default_rng(5)
    return pd.DataFrame(
        {
            "mjd": (55000 + np.cumsum(rng.uniform(1, 9, 30))).round(4),
            "mag_A": rng.normal(18.0, 0.1, 30).round(4),
            "magerr_A": rng.uniform(0.01, 0.02, 30).round(4),
            "mag_B": rng.normal(19.5, 0.1, 30).round(4),
            "magerr_B": rng.uniform(0.02, 0.04, 30).round(4),
        }
    )


@pytest.fixture
def long(frame):
    """The same double, with one row for each image and epoch."""
    names = ["time", "mag", "mag_err"]
    parts = [
        frame[["mjd", f"mag_{image}", f"magerr_{image}"]]
        .set_axis(names, axis=1)
        .assign(image=image)
        for image in "AB"
    ]
    return pd.concat(parts, ignore_index=True)[["time", "image", "mag", "mag_err"]]


@pytest.fixture
def load():
    """Read text or bytes as an upload, with `Layout` fields as keywords."""

    def load(content, band=None, **choices):
        content = content.encode() if isinstance(content, str) else content
        return read(Upload("lens.txt", content), band=band, layout=Layout(**choices))

    return load


@pytest.fixture
def assert_clean(frame):
    """Check that a dataset holds `frame`, less the rows that each image is said to lack."""

    def assert_clean(dataset, shift=0.0, **lacking):
        assert list(dataset.curves) == ["A", "B"]
        for name, curve in dataset.curves.items():
            rows = frame.drop(index=lacking.get(name, []))
            np.testing.assert_allclose(curve.time, rows["mjd"] + shift, rtol=0, atol=2e-5)
            np.testing.assert_allclose(curve.mag, rows[f"mag_{name}"], rtol=1e-9)
            np.testing.assert_allclose(curve.err, rows[f"magerr_{name}"], rtol=1e-9)

    return assert_clean
