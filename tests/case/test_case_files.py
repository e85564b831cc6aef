import re
import tomllib
from pathlib import Path

import pytest
from pydantic import BaseModel

from capillary_fem.case import schema, set_tables
from capillary_fem.case.angles import wall_angles
from capillary_fem.case.container import build_mesh
from capillary_fem.case.initial import initial_level_set
from capillary_fem.case.loading import load_case, starter_text
from capillary_fem.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
REFERENCE = (Path(__file__).parents[2] / "docs" / "case-file.md").read_text(encoding="utf-8")
TEXT = """\
[domain]
mesh = "maillages/réservoir 1.msh"
[wall]
angle = 60  # 60°
[initial]
level_set = '''x
  - 0.2'''
[time]
step = 0.01
end = 0.1
"""


@pytest.fixture
def path(tmp_path):
    folder = tmp_path / "mes études"
    folder.mkdir()
    (folder / "cas é.toml").write_text(TEXT, encoding="utf-8")
    return folder / "cas é.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(path, encoding, newline, monkeypatch):
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    monkeypatch.chdir(path.parents[1])
    case = load_case(path.relative_to(path.parents[1]))
    assert case.domain.mesh == str(path.parent.resolve() / "maillages" / "réservoir 1.msh")
    assert (case.initial.level_set.text, case.time.end) == ("x\n  - 0.2", 0.1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.01", "0,01", r"line 9: time\.step: .*decimal comma"),
        ("= 60", "= { left = 60,5 }", r"wall\.angle: .*decimal comma"),
        ("= 60", "= “60 + y”", r"line 4: wall\.angle: .*smart quote"),
        ("= 60", '= "60 + y”', "smart quote"),
        ("= 60", "= 60 + y", "need quotes"),
        ("= 60", "= 60°", "degrees already"),
        ("0.01", '"0,01"', r"time\.step: .*decimal comma"),
        ("[time]", "[Time]\nstep = 1\n[time]", "Time: unknown table"),
        ("0.01", ".01", "both sides of its point"),
        ("= 60", "= 6\xa00", r"line 4: wall\.angle"),
        ("maillages/", "C:\\Users\\", "backslash"),
        ("maillages/", "meshes\\", "backslash"),
        ("end = 0.1", "end = 0.1\nstop_when_steady = True", "lower case"),
        ("end = 0.1", "end = 0.1\nend = 0.2", r"line 11: time\.end"),
        ("0.01", "[" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_typing_accidents_are_named(path, old, new, message):
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_case(path)


def test_a_legacy_code_page_is_not_guessed(path):
    path.write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2: .*code page.*UTF-8"):
        load_case(path)


@pytest.mark.parametrize(
    ("encoding", "comment"), [("cp1252", "60° „é“"), ("cp1251", "угол 60°"), ("cp932", "表 60°"), ("mac-roman", "60°")]
)
def test_a_code_page_does_not_matter_in_comments(path, encoding, comment):
    text = TEXT.replace("é", "e").replace("60°", comment)
    path.write_bytes(f"# it's {comment}\n{text}".encode(encoding))
    assert load_case(path).wall.angle.constant == 60


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_a_hash_in_a_name_starts_no_comment(path, quotes):
    text = TEXT.replace('"maillages/réservoir 1.msh"', f"{quotes}#\xa0é.msh{quotes}")
    path.write_text(text, encoding="utf-8")
    assert Path(load_case(path).domain.mesh).name == "#\xa0é.msh"
    path.write_text(text, encoding="cp1252")
    with pytest.raises(InputError, match=r"line 2: .*code page"):
        load_case(path)


@pytest.mark.parametrize(
    ("space", "encoding"), [("\xa0", "utf-8"), ("\xa0", "cp1252"), ("\u202f", "utf-16"), ("\u200b", "utf-8")]
)
def test_any_space_is_a_space(path, space, encoding):
    path.write_text(starter_text(), encoding="utf-8")
    expected = load_case(path)
    path.write_text(starter_text().replace(" ", space).replace("\n", f"{space}\n{space}"), encoding=encoding)
    assert load_case(path) == expected


def test_capitals_in_keys_do_not_hide_them_from_overrides(path):
    path.write_text(TEXT.replace("[time]\nstep", "[Time]\nSTEP").replace("mesh =", "Mesh ="), encoding="utf-8")
    case = load_case(path, ["time.step=0.05"])
    assert (case.time.step, case.time.end, Path(case.domain.mesh).is_absolute()) == (0.05, 0.1, True)


def test_a_path_that_is_no_file(path):
    for wrong in (path.parent, path.with_name("other.toml")):
        with pytest.raises(InputError, match=re.escape(str(wrong))):
            load_case(wrong)


def test_overrides(path):
    overrides = [
        "time.step = .5",
        "scheme.order=2",
        "physics.forcing=1 + sin(t)",
        "wall.angle.left=30",
        'wall.angle."no. 2"=40',
        "initial={set.ball={center=[0, 0], radius=1}}",
        "initial.set.ball.center[1]=0.25",
        "scheme.petsc_options.ksp_type=cg",
    ]
    resolved = load_case(path, overrides).resolved()
    assert (resolved["time"]["step"], resolved["physics"]["forcing"]) == (0.5, "1 + sin(t)")
    assert resolved["wall"]["angle"] == {"default": 60, "left": 30, "no. 2": 40}
    assert resolved["initial"] == {"set": {"ball": {"center": [0, 0.25], "radius": 1}}}
    assert (resolved["scheme"]["order"], resolved["scheme"]["petsc_options"]) == (2, {"ksp_type": "cg"})


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("time.step", "KEY=VALUE"),
        ("time..step=1", "no key"),
        ("time.step.size=1", "time.step is a single value"),
        ("time.step=0,01", "time.step: .*decimal comma"),
        ("step=0.1", "Did you mean time.step"),
    ],
)
def test_bad_overrides(path, override, message):
    with pytest.raises(InputError, match=message):
        load_case(path, [override])


def test_the_starter_gives_a_drop_also_with_its_optional_keys(path):
    path.write_text(re.sub(r"(?m)^# (\w+ = |\[)", r"\1", starter_text()), encoding="utf-8")
    assert load_case(path).physics.preserve_volume
    path.write_text(starter_text(), encoding="utf-8")
    case = load_case(path)
    mesh = build_mesh(case)
    inside = initial_level_set(case, mesh, wall_angles(case, mesh))(mesh.points) < 0
    assert inside.mean() == pytest.approx(case.initial.set.cap.volume / 3.14, rel=0.1)


@pytest.mark.parametrize("example", re.findall(r"```toml\n(.*?)```", REFERENCE, re.DOTALL), ids=lambda _: "example")
def test_the_reference_s_examples_load(make_case, example):
    tables = tomllib.loads(example)
    assert tables.keys() <= make_case(**tables).resolved().keys()


def test_the_reference_names_every_key():
    classes = [item for module in (schema, set_tables) for item in vars(module).values() if isinstance(item, type)]
    keys = {key for table in classes if issubclass(table, BaseModel) for key in table.model_fields}
    assert {key for key in keys if f"`{key}`" not in REFERENCE and f"`[{key}]`" not in REFERENCE} == set()
