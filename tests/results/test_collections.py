"""A time series grows in place, and must survive a write that fails or is cut off."""

import resource
import signal
import xml.etree.ElementTree as ET

import pytest

from capillary_fem.errors import StorageError
from capillary_fem.results.vtk import extend_collection, read_collection, write_collection


@pytest.fixture
def series(tmp_path):
    path, frames = tmp_path / "series.pvd", [(0.5 * k, tmp_path / f"{k}.vtu") for k in range(3)]
    write_collection(path, [])
    for frame in frames:
        extend_collection(path, *frame)
    return path, frames


def test_it_is_xml_with_every_frame(series):
    path, frames = series
    assert [entry.get("file") for entry in ET.parse(path).iter("DataSet")] == ["0.vtu", "1.vtu", "2.vtu"]
    assert read_collection(path) == frames


def test_a_cut_off_end_costs_only_the_frames_in_it(series):
    path, frames = series
    text = path.read_text()
    for size in range(text.index("<DataSet"), len(text)):
        path.write_text(text[:size])
        assert read_collection(path) == frames[: text[:size].count("/>")]


def test_a_full_disk_leaves_it_as_it_was(series):
    path, _ = series
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)  # as Python starts, whatever a library has set since
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 10, limits[1]))
    try:
        with pytest.raises(StorageError, match=r"series\.pvd"):
            extend_collection(path, 2.0, path.with_name("3.vtu"))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before
