"""Wrapping a program: what it is given, and what is refused before any run."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gosa_dist import CommandModel, GosaWarning, InputError
from gosa_dist._columns import Column
from gosa_dist._models import Output, Slot, read_model, restore_model, try_one
from gosa_dist._models.runner.job import Fault
from gosa_dist._models.runner.templates import Template, decode_template
from tests.models.helpers import X, batch_of, pack, run, run_on, script

Y = {"y": r"y = (\S+)"}
OUTPUTS = {"y": Output(regex=Y["y"])}


def render(text, *values, columns=X):
    return Template.parse(text, columns, "template").render([*values, 7, 42])


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_template_carries_every_digit_and_a_point(value):
    text = render("{{ x }}", value)
    assert float(text) == value and "." in text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{{x}} {{ run }} {{ seed }}", "1.0000001 7 42"),
        ("{{ x:10.3e }}|{{ run:04d }}", " 1.000e+00|0007"),
        ("{2*{{ x }}} {{{ x }}}", "{2*1.0000001} {1.0000001}"),
        ('{{1, 2}, {3, 4}} {"a": {"b": 1}} {x} ${x}', '{{1, 2}, {3, 4}} {"a": {"b": 1}} {x} ${x}'),
        ("${A:-${x}}", "${A:-${x}}"),
        ('{{ "{{" }}1}}', "{{1}}"),
    ],
)
def test_marks(text, expected):
    assert render(text, 1.0000001) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\n{{ X }}", r"line 2: \{\{ X \}\} is not an input. Did you mean 'x'"),
        ("{{ 2 * x }}", "no formula"),
        ("{{ x:d }}", "not a format"),
        ("{{ x:99999999999f }}", "not a format"),
        ("{{ x } 1", "lacks a brace"),
        ("{ x }}", "lacks a brace"),
    ],
)
def test_mistakes_in_a_template(text, message):
    with pytest.raises(InputError, match=message):
        render(text, 1.0)


def test_a_value_never_spills_into_the_next_fixed_field():
    with pytest.raises(Fault, match="too wide"):
        render("{{ x:6.3f }}", 123.0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_templates_as_windows_saves_them(encoding):
    assert decode_template("é\r\n{{ débit }}\r\n".encode(encoding), "it") == "é\n{{ débit }}\n"


def test_a_code_page_passes_through_unless_a_name_depends_on_it(tmp_path):
    (tmp_path / "in").write_bytes("* 20 °C\r\n{{ x }}".encode("cp1252"))
    model = CommandModel(["cp", "in", tmp_path / "seen"], {"in": "in"}, Y, folder=tmp_path)
    run(model, [1])
    assert (tmp_path / "seen").read_bytes() == b"* 20 \xb0C\n1.0"
    with pytest.raises(InputError, match="UTF-8"):
        decode_template("{{ débit }}".encode("cp1252"), "it")


def test_odd_names_and_values_reach_the_program_untouched(tmp_path):
    label = "a b; $(touch gotcha) `c` 'd\" {{ n }}"
    columns = [
        Column("flow rate"),
        Column("débit"),
        Column("n", "integer"),
        Column("kind", "category", (label, True)),
    ]
    (tmp_path / "in.txt").write_text("{{ flow rate }} {{ de\u0301bit }} {{ n }}", "utf-8")
    script(tmp_path, f'{{ cat; printf "|%s" "$1" "$KIND"; }} >> "{tmp_path}/seen"; echo y = $2')
    model = CommandModel(
        ["./sim.sh", "{{ kind }}", "{{ seed }}"],
        {"deck/in": "in.txt"},
        Y,
        stdin="deck/in",
        env={"KIND": "{{ kind }}"},
        folder=tmp_path,
    )
    assert run(model, [[1.0000001, 1e-5, 3, 0], [2, 3, 4, 1]], columns).y == {0: 1000, 1: 1001}
    assert (tmp_path / "seen").read_text() == (
        f"1.0000001 1.0e-05 3|{label}|{label}2.0 3.0 4|true|true"
    )


def test_each_attempt_has_a_fresh_folder_with_copies_and_links(tmp_path, monkeypatch):
    (tmp_path / "case").mkdir()
    (tmp_path / "case" / "k").write_text("2")
    (tmp_path / "big").write_text("30")
    script(
        tmp_path,
        f"""set -e; test ! -e dirty; test -L mesh; touch dirty; pwd >> "{tmp_path}/folders"
        echo y = $(( $(cat case/k) + $(cat mesh) )); echo 99 > case/k
        test $(wc -l < "{tmp_path}/folders") -gt 1""",
    )
    monkeypatch.setenv("FAST", str(tmp_path / "fast"))
    model = CommandModel(
        ["./sim.sh"],
        outputs=Y,
        files=["case"],
        links={"mesh": "big"},
        retries=1,
        scratch="$FAST/runs",
        folder=tmp_path,
    )
    assert run(model, [1, 2]).y == {0: 32, 1: 32}
    folders = (tmp_path / "folders").read_text().splitlines()
    assert len(folders) == 3 and all(f.startswith(f"{tmp_path}/fast/runs/") for f in folders)
    assert os.listdir(tmp_path / "fast" / "runs") == []
    assert (tmp_path / "big").read_text() == "30" and (tmp_path / "case/k").read_text() == "2"


def test_a_result_left_by_a_trial_by_hand_is_never_read(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case" / "out").write_text("y = 1")
    outputs = {"y": {"regex": Y["y"], "file": "case/out"}}
    model = CommandModel(["true"], outputs=outputs, files=["case"], folder=tmp_path)
    assert run(model, [1]).reasons == {0: "the file case/out of output y was not written"}


@pytest.mark.parametrize("command", [["./sim.sh"], ["sim.sh"], ["sh", "sim.sh"], None])
def test_a_program_beside_the_study_travels(tmp_path, command):
    study = tmp_path / "study"
    study.mkdir()
    script(study, "echo y = $1")
    (study / "sim.py").write_text("import sys, helper\nprint('y =', helper.same(sys.argv[1]))")
    (study / "helper.py").write_text("same = float")
    command = command or [sys.executable, "-S", "sim.py"]
    packed = pack(CommandModel([*command, "{{ x }}"], outputs=Y, folder=study))
    assert run_on(Slot(packed), [3]).y == {0: 3}
    shutil.rmtree(study)
    assert run_on(Slot(packed), [4]).y == {0: 4}


def test_editing_a_script_does_not_reach_a_running_campaign(tmp_path):
    script(tmp_path, "echo y = 1")
    slot = Slot(pack(CommandModel(["./sim.sh"], outputs=Y, folder=tmp_path)))
    assert slot.run(batch_of([0]), 1, lambda: False, print).blocks[0].values["y"] == 1
    script(tmp_path, "echo y = 22")
    assert run_on(slot, [0]).y == {0: 1}


@pytest.mark.parametrize(("env", "expected"), [({}, 3), ({"OMP_NUM_THREADS": 5}, 5)])
def test_threads(env, expected):
    model = CommandModel(["sh", "-c", "echo y = $OMP_NUM_THREADS"], outputs=Y, env=env)
    assert run_on(Slot(pack(model), threads=3), [0]).y == {0: expected}


DRIVER = r"""
cp "$1" "$(dirname "$0")/seen"
x=$(awk '$2 == "flow_rate" { print $1 }' "$1")
case $(awk '$2 == "eval_id" { print $1 }' "$1") in
1) printf '%s\n2.5D0 response_fn_2\n' "$x" ;;
2) printf '  2 b\n1 a\n[ 1 2 ]\n' ;;
3) echo FAILED to converge ;;
4) echo 1 ;;
5) printf '2 b\n1 other\n' ;;
esac > "$2"
"""


def test_a_dakota_driver_works_unchanged(tmp_path):
    script(tmp_path, DRIVER, "driver")
    model = CommandModel(["./driver"], outputs={"a": {}, "b": {}}, dakota=True, folder=tmp_path)
    ended = run(model, [[0.1 + 0.2, 3]] * 5, [Column("flow rate"), Column("n", "integer")])
    assert ended.values == {0: {"a": 0.1 + 0.2, "b": 2.5}, 1: {"a": 1, "b": 2}}
    assert ended.reasons == {
        2: "the Dakota driver reported a failure",
        3: "results.out does not hold one value for each output",
        4: "the labels in results.out are not in the order of the outputs",
    }
    assert [line.strip() for line in (tmp_path / "seen").read_text().splitlines()] == [
        *("2 variables", "3.0000000000000004e-01 flow_rate", "3 n"),
        *("2 functions", "1 ASV_1:a", "1 ASV_2:b", "1 derivative_variables", "1 DVV_1:flow_rate"),
        *("0 analysis_components", "5 eval_id", "0 metadata"),
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"command": "sim -b deck"}, "give a list"),
        ({"command": ["sim", ">", "out"]}, "needs a shell"),
        ({"command": ["sim", "{{ y }}"]}, "model.command: .* is not an input"),
        ({"template": {}}, "Did you mean 'templates'"),
        ({"templates": {"../deck": "deck.in"}}, "not inside the run's folder"),
        ({"templates": {"/deck": "deck.in"}}, "not inside the run's folder"),
        ({"templates": {"..\\deck": "deck.in"}}, "not inside the run's folder"),
        ({"templates": {"deck": "dek.in"}}, "Did you mean 'deck.in'"),
        ({"templates": {"deck": 1}}, "names of files"),
        ({"templates": {"deck": "."}}, "not an ordinary file"),
        ({"files": ["a/../../x/deck.in", "deck.in"]}, "two have one name"),
        ({"templates": {"d/deck": "deck.in"}, "links": {"d": "."}}, "linked original"),
        ({"links": ["mesh"]}, "does not exist"),
        ({"stdin": "deck"}, "not in the run's folder"),
        ({"timeout": "soon"}, "not a duration"),
        ({"retries": -1}, "model.retries"),
        ({"env": {"A=B": "1"}}, "without '='"),
        ({"vectorized": True}, "does not take this key"),
        ({"python": "m.py:f"}, "not both"),
    ],
)
def test_mistakes_are_refused_before_any_run(tmp_path, table, message):
    (tmp_path / "deck.in").write_text("{{ x }}")
    with pytest.raises(InputError, match=message):
        read_model({"command": ["sim", "{{ x }}"], **table}, tmp_path).check(X, OUTPUTS)


def test_outputs_need_a_reader_and_unused_inputs_warn():
    with pytest.raises(InputError, match="at least one output"):
        CommandModel(["sim"]).check(X, {})
    with pytest.raises(InputError, match="say how to read it"):
        CommandModel(["sim"]).check(X, {"y": Output(file="out")})
    with pytest.warns(GosaWarning, match="never gets x"):
        CommandModel(["sim"]).check(X, OUTPUTS)


def test_too_much_to_travel_is_refused_unread(tmp_path):
    with (tmp_path / "mesh").open("wb") as file:
        file.truncate(10**9)
    with pytest.raises(InputError, match="over the limit of 200 MB"):
        CommandModel(["sim"], files=["mesh"], folder=tmp_path).check(X, OUTPUTS)


@pytest.fixture
def table(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "deck.in").write_text("y = {{ x }}\n")
    (tmp_path / "study" / "data").write_text("1")
    script(tmp_path / "study", "cat deck")
    return {"command": ["./sim.sh"], "templates": {"deck": "../deck.in"}, "files": ["data"]}


def test_a_model_is_restored_from_its_record_and_files(tmp_path, table):
    model = read_model(table, tmp_path / "study")
    before = model.fingerprint(OUTPUTS)
    for name, path in model.files().items():
        assert ".." not in Path(name).parts and not Path(name).is_absolute()
        (tmp_path / "a/b" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "a/b" / name).write_bytes(path.read_bytes())
        path.unlink()
    record = json.loads(json.dumps(model.record()))
    restored = restore_model(record, tmp_path / "a/b")
    assert restored.fingerprint(OUTPUTS) == before
    assert run(restored, [2], outputs={"y": {"regex": Y["y"]}}).y == {0: 2}
    with pytest.raises(InputError, match="does not exist"):
        restore_model(record, tmp_path / "study")


def test_the_fingerprint_names_what_changed(tmp_path, table):
    def changes(outputs=OUTPUTS, **keys):
        now = read_model(table | keys, tmp_path / "study").fingerprint(outputs)
        return {what for what in now.keys() | before.keys() if now.get(what) != before.get(what)}

    before = read_model(table, tmp_path / "study").fingerprint(OUTPUTS)
    (tmp_path / "deck.in").write_bytes("y = {{ x }}\r\n".encode("utf-16"))
    assert not changes(timeout=5, retries=3, scratch="s", keep_failed=0)
    assert not changes({"y": Output(regex=Y["y"], goals=["median"])})
    assert changes({"y": Output(regex=Y["y"], match="last")}) == {"the reading of y"}
    assert changes(command=["./sim.sh", "-v"]) == {"the command"}
    assert changes(env={"MODE": "2"}) == {"the variable MODE"}
    (tmp_path / "deck.in").write_text("y = -{{ x }}\n")
    (tmp_path / "study" / "data").write_text("2")
    script(tmp_path / "study", "tac deck")
    assert changes() == {"the template ../deck.in", "the file data", "the file sim.sh"}


def test_secrets_stay_out_of_the_record(tmp_path, monkeypatch):
    env = {"API_TOKEN": "hush", "DB": "pg://me:hush@localhost", "MONKEY": "1"}
    model = CommandModel(["sim"], env=env)
    assert "hush" not in json.dumps(model.record()) and model.record()["env"] == {"MONKEY": "1"}
    with pytest.raises(InputError, match="API_TOKEN"):
        restore_model(model.record(), tmp_path)
    monkeypatch.setenv("API_TOKEN", "new")
    monkeypatch.setenv("DB", "pg://me:new@localhost")
    assert restore_model(model.record(), tmp_path).fingerprint({}) == model.fingerprint({})


def test_a_trial_tells_what_was_written_run_and_read(tmp_path, table):
    trial = try_one(read_model(table, tmp_path / "study"), X, OUTPUTS, batch_of([2.5]))
    assert trial.outcome.blocks[0].values["y"] == [2.5]
    for part in ("Wrote deck:\n    y = 2.5", "Ran:\n    ./sim.sh", "Read:\n    y = 2.5"):
        assert part in trial.text


def test_a_failed_trial_points_at_a_file_that_was_not_copied(tmp_path):
    (tmp_path / "mesh.dat").write_text("y = 1")
    model = CommandModel(["cat", "mesh.dat"], folder=tmp_path)
    text = try_one(model, X, OUTPUTS, batch_of([1])).text
    assert "exited with status 1" in text and 'add files = ["mesh.dat"]' in text
