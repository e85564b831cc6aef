"""PETSc's options in a case file: what is harmless works, and nothing else reaches PETSc."""

import re

import pytest
from jobs import DROP, history, summary, write_case


@pytest.fixture
def run_with(cli, tmp_path):
    def run(options, out="out"):
        case = write_case(tmp_path, f"{DROP}petsc_options = {{ {options} }}\n")
        return cli("run", case, "--out", out, "--set", "time.end=0.015", "domain.cell_size=0.15")

    return run


@pytest.mark.parametrize(
    "options",
    [
        'pc_type = "python", pc_python_type = "planted.Preconditioner"',
        'pc_type = "python", pc_python_type = "firedrake.AssembledPC"',
        'pc_type = "bjacobi", SUB_PC_TYPE = "Python"',
        'pc_type = "composite", pc_composite_pcs = "jacobi,python"',
        'snes_monitor_python = "planted"',
        'snes_monitor = "ascii:notes.txt"',
        'SNES_VIEW = ":notes.txt"',
        'snes_view = "ascii:STDOUT"',
        'snes_view = "ascii:stdout,ascii:notes.txt"',
        'ksp_view_mat = "binary"',
        'ksp_converged_reason = "::ascii_info,:notes.txt"',
        'pc_type = "asm", pc_asm_print_subdomains = true',
        'pc_type = "gamg", pc_mg_dump_binary = true',
        "snes_mf = true, snes_mf_version = 2",
        "mat_mumps_icntl_3 = 7",
        'options_file = "notes.txt"',
        'not_yet_invented = "notes.txt"',
    ],
)
def test_options_that_run_code_or_write_files_are_refused(run_with, cli, tmp_path, options):
    (tmp_path / "notes.txt").write_text("mine")
    for outcome in (run_with(options), cli("check", "case.toml")):
        assert outcome.status == 2
        assert "error: scheme.petsc_options." in outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "notes.txt"]
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "value", "printed"),
    [
        ("snes_monitor", "true", "0 SNES Function norm"),
        ("snes_monitor", '""', "0 SNES Function norm"),
        ("snes_monitor", '"ascii:stdout"', "0 SNES Function norm"),
        ("snes_converged_reason", "1", "solve converged due to"),
        ("ksp_converged_reason", "true", "solve converged due to"),
        ("ksp_monitor_true_residual", '"yes"', "true resid norm"),
        ("snes_view", "true", "SNES Object"),
        ("ksp_view", '"::ascii_info_detail"', "KSP Object"),
    ],
)
def test_reports_are_printed_in_every_step_or_not_at_all(run_with, name, value, printed):
    loud, quiet = run_with(f"{name} = {value}"), run_with(f"{name} = false", "quiet")
    assert (loud.status, loud.err, quiet.status, quiet.err) == (0, "", 0, "")
    assert loud.out.count(printed) >= 3
    assert printed not in quiet.out


@pytest.mark.parametrize(
    "options",
    [
        'pc_type = "gamg", pc_gamg_threshold = "0.01,0.02", mg_levels_pc_type = "sor"',
        'pc_type = "asm", sub_pc_type = "ilu", sub_pc_factor_levels = 1, ksp_pc_side = "right"',
        'ksp_type = "preonly", pc_type = "lu", pc_factor_mat_solver_type = "mumps", mat_mumps_icntl_14 = 50',
        'ksp_rtol = "1e-6", pc_jacobi_abs = true, pc_jacobi_fixdiagonal = false, pc_mg_dump_binary = false',
        "snes_mf = true",
        "snes_mf_operator = true",
        "snes_lag_jacobian = -2",
    ],
)
def test_other_solvers_give_the_same_answer(run_with, tmp_path, options):
    outcome = run_with(options)
    assert (outcome.status, outcome.err) == (0, "")
    run_with("", "plain")
    assert history(tmp_path / "out")["volume"] == pytest.approx(history(tmp_path / "plain")["volume"], rel=1e-4)


@pytest.mark.parametrize("options", ['ksp_tpye = "cg"', "ksp_rtoll = 0.1"])
def test_a_misspelt_option_gets_a_warning(run_with, options):
    outcome = run_with(options)
    assert outcome.status == 0
    assert outcome.err.count(options.split()[0]) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [('pc_type = "shell"', "No apply() routine"), ('snes_mf = true, pc_type = "sor"', "mffd")],
)
def test_an_error_inside_petsc_fails_the_run_with_its_cause(run_with, tmp_path, options, cause):
    outcome = run_with(options)
    assert (outcome.status, summary(tmp_path / "out")["status"]) == (1, "failed")
    assert cause in outcome.err


@pytest.mark.parametrize("options", ['snes_type = "patch"', "snes_monitor_fields = true"])
def test_check_knows_the_options_that_would_crash_petsc(run_with, cli, options):
    for outcome in (run_with(options), cli("check", "case.toml")):
        assert outcome.status == 2
        assert "needs a mesh" in outcome.err


@pytest.mark.parametrize(
    ("options", "solver"),
    [
        ("snes_test_jacobian = true", "jacobi"),
        ("snes_compare_explicit = true", "jacobi"),
        ('PC_TYPE = "gamg"', "gamg"),
        ('Pc_Type = "ilu"', "ilu"),
    ],
)
def test_the_solver_that_is_asked_for_gives_the_answer(cli, tmp_path, options, solver):
    case = write_case(tmp_path, f"{DROP}petsc_options = {{ {options}, KSP_VIEW = true }}\n")
    outcome = cli("run", case, "--out", "out", "--set", "time.end=0.005", "domain.cell_size=0.2")
    assert (outcome.status, "petsc_options" in outcome.err) == (0, False)
    assert set(re.findall(r"(?m)^PC Object.*\n +type: (\w+)", outcome.out)) == {solver}
    assert history(tmp_path / "out")["newton_iterations"][-1] < 8  # the fallback solves for four values of epsilon


def test_the_fallback_does_not_take_over_without_a_word(run_with):
    outcome = run_with('ksp_type = "cg", ksp_max_it = 2')
    assert outcome.status == 0
    assert outcome.err.count("fallback solver took over") == 1
    assert "DIVERGED_LINEAR_SOLVE" in outcome.err
