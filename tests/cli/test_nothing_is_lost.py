"""Mistakes that must cost no file and no finished work."""

import jobs
import pytest
from containers import write_u_shape
from jobs import DROP, history, table, write_case

OWN_MESH = DROP.replace('shape = "disk"\ncell_size = 0.08', 'mesh = "{}"').replace("y + 1", "y - 2")
SPHERE = DROP.replace("y + 1", "y") + '[exact]\nsolution = "sphere"\ncenter = [0, 0]\nradius = 0.8\n'


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def assert_refused(cli, folder, message, *arguments):
    before, outcome = contents(folder), cli(*arguments)
    assert outcome.status == 2
    assert message in outcome.err
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["container.vtu", "frames/field_000000.vtu"])
def test_overwrite_spares_the_cases_own_mesh(cli, tmp_path, name):
    write_u_shape(tmp_path / name)
    case = write_case(tmp_path, OWN_MESH.format(name))
    assert_refused(cli, tmp_path, "would replace", "run", case, "--out", ".", "--overwrite")


def test_a_forcing_is_checked_before_results_are_removed(cli, tmp_path):
    run = ["run", write_case(tmp_path), "--out", "out"]
    cli(*run)
    message = "physics.forcing: is not finite"
    assert_refused(cli, tmp_path, message, *run, "--overwrite", "--set", "physics.forcing=sqrt(x)")


@pytest.mark.parametrize("change", ["exact.radius=0.7", "initial.level_set=0.8 - hypot(x, y)"])
def test_a_study_of_another_set_is_refused_before_results_are_removed(cli, tmp_path, change):
    study = ["study", write_case(tmp_path, SPHERE), "--out", "out", "--levels", 2, "--set", "time.end=0.01"]
    assert cli(*study).status == 0
    assert_refused(cli, tmp_path, "does not solve this case", *study, change, "--overwrite")


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("m.h5", ["mesh", "--out", "m.xdmf"]),
        ("study.tex", ["study", "--out", ".", "--resume"]),
        ("sweep.csv", ["sweep", "--out", ".", "--vary", "wall.angle=60,70"]),
    ],
)
def test_a_file_of_the_users_is_not_replaced_unasked(cli, tmp_path, name, arguments):
    (tmp_path / name).write_text("precious")
    assert_refused(cli, tmp_path, "--overwrite", arguments[0], write_case(tmp_path), *arguments[1:])


def test_a_sweep_keeps_its_table_when_the_problem_changes_or_a_run_is_damaged(cli, tmp_path):
    sweep = ["sweep", write_case(tmp_path), "--out", "out", "--vary", "wall.angle=60,70"]
    assert [cli(*sweep, "--index", index).status for index in (0, 1)] == [0, 0]
    assert_refused(cli, tmp_path, "time.step was 0.005", *sweep, "--set", "time.step=0.004")
    (tmp_path / "out" / "wall.angle=60" / "history.csv").write_text("step,time\n")
    assert cli(*sweep).status == 1
    damaged, sound = table(tmp_path / "out" / "sweep.csv")
    assert "lacks its last row" in damaged["message"]
    assert sound["status"] == "finished"


def test_a_run_without_checkpoints_is_not_cut_back_to_an_old_stop(cli, tmp_path):
    run = ["run", write_case(tmp_path), "--out", "out", "--resume", "--set", "checkpoint={every=0,seconds=0}"]
    assert cli(*run, "--max-walltime", 0.001).status == 75
    assert cli(*run).status == 0
    assert_refused(cli, tmp_path, "has reached 0.05", *run, "time.end=0.02")
    assert len(history(tmp_path / "out")["step"]) == 11


def test_pictures_of_the_shorter_run_go_when_it_is_extended(cli, tmp_path):
    run = ["run", write_case(tmp_path), "--out", "out", "--resume"]
    cli(*run)
    picture = tmp_path / "out" / "history.png"
    picture.touch()
    cli(*run)
    assert picture.exists()
    cli(*run, "--set", "time.end=0.06")
    assert not picture.exists()


def test_a_run_goes_on_when_its_reader_goes_away(tmp_path):
    process = jobs.start("run", write_case(tmp_path), "--out", tmp_path / "out")
    process.stdout.close()
    assert process.wait(timeout=120) == 0, process.stderr.read()
    assert jobs.summary(tmp_path / "out")["status"] == "finished"
