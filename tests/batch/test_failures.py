"""However a run fails, its summary says so, and it can be resumed."""

import signal

import jobs
import pytest
from jobs import summary, write_case

from capillary_fem.batch.run import run_into
from capillary_fem.batch.stopping import StopRequest
from capillary_fem.case.loading import load_case


@pytest.mark.parametrize("step", [0, 2])
def test_an_error_that_nobody_foresaw(cli, tmp_path, monkeypatch, step):
    monkeypatch.setattr(StopRequest, "listen", lambda _: None)  # pytest keeps its signals
    case = write_case(tmp_path)
    with pytest.raises(ZeroDivisionError):
        run_into(load_case(case), tmp_path / "out", "refuse", StopRequest(), lambda state: 1 / (state.step - step))
    assert summary(tmp_path / "out")["status"] == "failed"
    assert "ZeroDivisionError" in summary(tmp_path / "out")["message"]
    assert cli("run", case, "--out", "out", "--resume").status == 0
    assert summary(tmp_path / "out")["status"] == "finished"


def test_a_crash_in_compiled_code(tmp_path):
    process = jobs.start("run", write_case(tmp_path), "--out", "out", "--set", "time.step=1e-6", cwd=tmp_path)
    jobs.wait_for_rows(process, tmp_path / "out", 2)
    process.send_signal(signal.SIGSEGV)
    result = jobs.finish(process)
    assert result.returncode not in (0, 75)
    assert summary(tmp_path / "out")["status"] == "failed"
    assert "Segmentation fault" in summary(tmp_path / "out")["message"]
