"""A program that uses the whole interface of the first release.

Each part yields what it finds, as short lines. interface.json has the lines of that release, from
`python -m tests.released.program`. Later releases may add lines, and must lose none.
"""

import csv
import inspect
import io
import json
import os
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import gosa_dist as gosa
from tests.released.first_release import under_first_release
from tests.service.serving import TOKEN, Server

RECORD = Path(__file__).with_name("interface.json")
PLANE = [1 / 5, 4 / 5]
UNIFORM = {"dist": "uniform", "low": 0, "high": 1}
STUDY = """
seed = 2
store = "kept.zarr"
[inputs]
a = { dist = "uniform", low = 0, high = 1 }
b = { dist = "uniform", low = 0, high = 1 }
[model]
python = "model.py:simulate"
[outputs.y]
goals = ["mean"]
[design]
n1 = 128
[cluster]
kind = "serial"
"""
DISTRIBUTIONS = {
    "normal": [{"mean": 1, "std": 2}, {"mean": 1, "std": 2, "truncate": [0, np.inf]}],
    "uniform": [{"low": 1, "high": 2}],
    "loguniform": [{"low": 1, "high": 2}],
    "triangular": [{"low": 1, "mode": 2, "high": 4}],
    "lognormal": [{"mean": 1, "std": 2}, {"log_mean": 1, "log_std": 2}],
    "exponential": [{"rate": 2}, {"mean": 2}],
    "gumbel": [{"loc": 1, "scale": 2}, {"mean": 1, "std": 2}],
    "weibull": [{"shape": 2, "scale": 3, "loc": 1}],
    "gamma": [{"shape": 2, "scale": 3}, {"shape": 2, "rate": 3}, {"mean": 2, "std": 3}],
    "beta": [{"alpha": 2, "beta": 3, "low": 1, "high": 2}],
    "integer": [{"low": 1, "high": 9}],
    "discrete": [{"values": [1, 5], "probabilities": [0.25, 0.75]}],
    "categorical": [{"values": ["x", "y"], "weights": [3, 1]}],
    "histogram": [{"edges": [0, 1, 3], "weights": [1, 2]}],
    "genextreme": [{"c": -0.1, "loc": 20, "scale": 4}],
}
GOALS = [
    *("mean", "median", "quantile:0.8", "exceedance:2", "probability-tail:2", "quantile-tail:0.8"),
    *("density", "density:0.3", "density-basis:3"),
    *("likelihood:normal-scale", "likelihood:exponential"),
]


def plane(a, b):
    return a + 2 * b


def waves(x):
    t = np.array([1.0, 2.0])
    return {"y": x[:, 0] + 2 * x[:, 1], "level": x[:, :1] + x[:, 1:2] * t, "t": t}


def declarations():
    """Names, signatures, commands, flags and the keys of a study file."""
    from gosa_dist._cli.app import app
    from gosa_dist._engine.clusters import KINDS
    from gosa_dist._models import Output
    from gosa_dist._service.remote import RemoteCampaign

    for name in gosa.__all__:
        yield f"gosa.{name}"
        thing = getattr(gosa, name)
        if isinstance(thing, type) and issubclass(thing, Exception):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-2])
        elif callable(thing):
            yield from _signature(name, thing)
    for name in gosa.plot.__all__:
        yield from _signature(f"plot.{name}", getattr(gosa.plot, name))
    for owner in (gosa.Campaign, gosa.Client, RemoteCampaign):
        for name, member in inspect.getmembers(owner):
            if not name.startswith("_"):
                yield f"{owner.__name__}.{name}"
                if callable(member):
                    yield from _signature(f"{owner.__name__}.{name}", member)
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        name = f"gosa {name}".strip()
        for parameter in command.params:
            flags = [flag for flag in parameter.opts if flag.startswith("-")] or ["ARGUMENT"]
            for flag in (*flags, *parameter.secondary_opts):
                yield f"{name} {'needs' if parameter.required else 'takes'} {flag}"
                yield from [
                    f"{name} takes {flag}",
                    *[f"{name} repeats {flag}"] * parameter.multiple,
                ]
                yield from [f"{name} reads {parameter.envvar}"] * bool(parameter.envvar)
    tables = {f"cluster {kind}": table for kind, table in KINDS.items()}
    tables |= {"model python": gosa.PythonModel.keys, "model command": gosa.CommandModel.keys}
    for name, table in {**tables, "outputs": Output, "design": gosa.Design}.items():
        for key, field in table.model_fields.items():
            yield f"[{name}] takes {field.alias or key}"
            yield from [f"[{name}] needs {field.alias or key}"] * field.is_required()


def _signature(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} at {position}"
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{name} takes {parameter.name}"
        if parameter.default is parameter.empty:
            yield f"{name} needs {parameter.name}"
        else:
            yield f"{name} defaults to {parameter.name}={parameter.default!r}"


def studies():
    """Every way to write a distribution, by the first points that it gives, and both models."""
    tables = [{"dist": name, **keys} for name, forms in DISTRIBUTIONS.items() for keys in forms]
    inputs = {f"x{k}": table for k, table in enumerate([*tables, ["p", "q", "r"]])}
    model = gosa.PythonModel(lambda x: x[:, 0], True, retries=1, files=[], folder=".")
    campaign = gosa.Campaign.create("all.zarr", inputs=inputs, model=model, design={"n1": 8})
    campaign.run("serial", progress=False)
    for table, column in zip(inputs.values(), campaign.runs().inputs.values.T, strict=True):
        yield f"{table} gives {' '.join(f'{x:.6g}' for x in column[:3])}"

    problem = {"num_vars": 2, "names": ["a", "b"], "bounds": [[0, 1], [0, 1]]}
    Path("job.in").write_text('{"y": {{ a }}}\n')
    command = gosa.CommandModel(
        ["cat"],
        {"job": "job.in"},
        {"y": {"json": "y"}},
        files=[],
        links=[],
        env={"B": "{{ b }}"},
        stdin="job",
        dakota=False,
        timeout="1m",
        retries=0,
        scratch=os.getcwd(),
        keep_failed=1,
        folder=".",
    )
    campaign = gosa.Campaign.create("cat.zarr", inputs=problem, model=command, design={"n1": 4})
    assert campaign.run({"kind": "serial"}, progress=False).done == 4
    np.testing.assert_array_equal(campaign.runs().y, campaign.runs().inputs.sel(input="a"))


def campaigns():
    """A campaign from its creation to its files."""
    design = gosa.Design(n1=128, n2=4, points=8, groups=[["a", "c"]], total=True, sampler="sobol")
    campaign = gosa.Campaign.create(
        "waves.zarr",
        inputs={"a": stats.uniform(), "b": stats.Uniform(a=0, b=1), "c": ["x", "y"]},
        model=gosa.PythonModel(waves, vectorized=True),
        design=design,
        outputs={"y": {"goals": ["mean"]}, "level": {"axis": "t", "dim": "time"}},
        seed=4,
    )
    status = campaign.run(
        "serial", retry_failed=True, allow_model_change=False, allow_failed=True, progress=False
    )
    assert status.state == status["state"] == "finished" and status.done == status.total
    campaign = gosa.Campaign.open(campaign.store, model=waves)
    campaign.extend(n1=256, n2=8, points=16, groups=[["a", "b"]], total=True)
    assert campaign.status(verify=True).pending > 0
    campaign.run(cluster="serial", progress=False)
    design = campaign.design
    assert (design.n1, design.n2, design.points, design.total) == (256, 8, 16, True)
    assert design.sampler == "sobol" and len(design.groups) == 2
    assert set(campaign.outputs) == {"y", "level"} and "finished" in repr(campaign)
    yield from (f"status has {key}" for key in status)
    for group in ("sample", "conditional"):
        yield from _dataset(f"runs {group}", campaign.runs(group))

    scalar = campaign.indices(
        ["mean", "density"], "y", "nested", allow_failed=True, seed=1, scheduler="synchronous"
    )
    vector = campaign.indices("mean", output="level", method="nested")
    yield from _dataset("scalar result", scalar)
    yield from _dataset("vector result", vector)
    paper = campaign.indices("mean", "y", "paper")
    assert paper.method.item() == "paper" and paper.first_order.notnull().all()
    goals = ["mean", gosa.Quantile(level=0.5), gosa.Quantile(0.8)]
    results = [campaign.indices(goals, "y", "sample", first=n) for n in (128, 256)]
    assert [int(result.runs_used) for result in results] == [128, 256]
    np.testing.assert_allclose(results[1].first_order[0], [*PLANE, 0], atol=0.06)
    features = campaign.features("mean", output="y", method="sample")
    yield from _dataset("features", features)

    summary = gosa.summary(scalar)
    assert "mean" in str(summary) and "<table" in summary._repr_html_()
    for plot, arguments, options in [
        (gosa.plot.bars, (scalar, "mean"), {"kind": "total_order", "top": 2}),
        (gosa.plot.ranking, (scalar,), {"kind": "group", "top": None}),
        (gosa.plot.levels, (results[1], "quantile"), {"kind": "first_order", "top": 2}),
        (gosa.plot.series, (vector, "mean"), {"kind": "first_order", "top": 2}),
        (gosa.plot.convergence, (results, "mean"), {"kind": "first_order", "top": 2}),
        (gosa.plot.features, (features, "b"), {"runs": campaign.runs()}),
    ]:
        ax = Figure().add_subplot()
        assert plot(*arguments, **options, ax=ax) is ax and ax.has_data()

    campaign.report("waves.html", ["mean"], ["y"], "sample", allow_failed=True)
    assert "</html>" in Path("waves.html").read_text("utf-8")
    readers = {"csv": pd.read_csv, "json": pd.read_json}
    for suffix, read in (readers | {"xlsx": pd.read_excel, "parquet": pd.read_parquet}).items():
        campaign.export(f"runs.{suffix}")
        yield from (f"runs.{suffix} has {column}" for column in read(f"runs.{suffix}"))
    campaign.export("runs.nc")
    for group in ("sample", "conditional"):
        yield from _dataset(f"runs.nc {group}", xr.load_dataset("runs.nc", group=group))

    with pytest.raises(gosa.InputError):
        campaign.indices("quantile:2", "y")
    broken = gosa.Campaign.create(
        "broken.zarr",
        inputs={"a": UNIFORM},
        model=lambda a, run: a / (run != 20),
        design=gosa.Design(n1=64),
    )
    yield from (f"a failure has {key}" for key in broken.run("serial", progress=False).failures[0])
    with pytest.warns(gosa.GosaWarning):
        assert broken.indices(method="sample").runs_left_out == 1


def tables():
    """`analyze`, with every goal and every form of table."""
    x = stats.qmc.Sobol(2, seed=1).random(256)
    y = plane(*x.T)
    goals = [
        gosa.Exceedance(threshold=1),
        gosa.Density(bandwidth=0.5, kernel=stats.logistic.pdf),
        gosa.Loss(loss=lambda y, theta: (y - theta) ** 2, minimiser=np.mean, name="square"),
        gosa.Likelihood(log_density=lambda y, m: -((y - m) ** 2), minimiser=np.mean, name="normal"),
    ]
    result = gosa.analyze(x, y, [*GOALS, *goals], method="sample", allow_failed=True, seed=1)
    assert result.first_order.notnull().all()
    same = result.first_order.sel(goal=["mean", "square", "normal"])
    np.testing.assert_allclose(same, [PLANE] * 3, atol=0.06)
    yield from (f"the goal {goal}" for goal in result.goal.values)
    yield from (f"the input {name}" for name in result.input.values)
    columns = {"a": x[:, 0], "b": x[:, 1]}
    for goal, counts in (("poisson", np.floor(2 * y)), ("bernoulli", 1.0 * (y > 1.5))):
        result = gosa.analyze(columns, counts, f"likelihood:{goal}", method="sample")
        assert result.first_order.sel(input="b") > result.first_order.sel(input="a")
    yield from _dataset("vector table", gosa.analyze(x, np.c_[y, -y], method="sample"))
    frame = pd.DataFrame(columns)[:64]
    result = gosa.analyze(frame, y[:64], method="emulator", groups=[["a", "b"]], total=True)
    np.testing.assert_allclose(result.total_order[0], PLANE, atol=0.1)
    yield from _dataset("table", result)


def command_line():
    """Each command that needs no service, with its exit status and its JSON and CSV."""
    assert "gosa-dist" in _gosa("--version")
    _gosa("init starter")
    _gosa("check starter/study.toml --no-run")
    _write_study()
    quick = "--goal mean --method sample --allow-failed"
    _gosa("check study.toml")
    rows = json.loads(_gosa(f"run study.toml --cluster serial --format json {quick}"))
    np.testing.assert_allclose([row["estimate"] for row in rows], PLANE, atol=0.06)
    yield from (f"a JSON row has {key}: {type(value).__name__}" for key, value in rows[0].items())
    _gosa("extend kept.zarr --n1 160 --n2 4 --points 8 --group a,b --total --no-run")
    _gosa(f"resume kept.zarr --retry-failed --allow-model-change {quick}")
    status = json.loads(_gosa("status kept.zarr --verify --format json"))
    assert status["state"] == "finished" and status["total"] > 160
    yield from (f"a JSON status has {key}" for key in status)
    text = _gosa("indices study.toml --method nested --format csv --to indices.nc")
    rows = list(csv.DictReader(io.StringIO(text)))
    yield from (f"CSV column {k} is {key}" for k, key in enumerate(rows[0]))
    yield from (f"a row is for {row['output']}, {row['kind']}, {row['input']}" for row in rows)
    yield from _dataset("indices.nc", xr.load_dataset("indices.nc"))
    _gosa(f"report kept.zarr --to kept.html --output y {quick}")
    assert "</html>" in Path("kept.html").read_text("utf-8")
    _gosa("export kept.zarr --to runs.csv")
    table = "runs.csv --output y --input a,b --encoding utf-8 --delimiter , --decimal point"
    assert len(json.loads(_gosa(f"analyze {table} --format json {quick}"))) == 2
    _gosa("indices absent.zarr", status=2)
    Path("model.py").write_text("def simulate(a, b, run):\n    return a / (run != 20)\n")
    _gosa(f"run study.toml --store other.zarr {quick}", status=3)


def service():
    """The client, the commands that talk to a service, and the routes."""
    _write_study()
    server = Server(Path("root").absolute(), "--cluster", "serial")
    with server, gosa.Client(url=server.url, token=TOKEN, ca_file=None) as client:
        campaign = client.submit("study.toml", name="plane", key="once")
        assert campaign.wait(timeout=200, progress=False).done == 128
        assert (client.url, campaign.name, campaign.outputs) == (server.url, "plane", ("y",))
        assert [each.id for each in client.campaigns()] == [client.open(campaign.id).id]
        assert campaign.resume(retry_failed=True).wait(progress=False).state == "finished"
        assert campaign.extend(n1=160, run=False).design.n1 == 160
        assert campaign.run(progress=False).done == campaign.status(verify=True).total == 160
        result = campaign.indices("mean", "y", "sample", first=128, seed=1)
        np.testing.assert_allclose(result.first_order[0], PLANE, atol=0.06)
        yield from _dataset("remote result", result)
        assert "</html>" in campaign.report(method="sample")
        assert "conditional" in campaign.features("mean", method="sample")
        campaign.export("runs.csv")
        assert len(pd.read_csv("runs.csv")) == campaign.runs().sizes["run"] == 160
        assert campaign.download("copy.zarr").status().done == 160
        assert campaign.cancel().done == 160

        reply = server.ask("GET", f"/{campaign.id}/indices", params={"method": "sample"}).json()
        yield from (f"a row of a reply has {key}" for key in reply["rows"][0])
        env = {"GOSA_SERVER": server.url, "GOSA_TOKEN": TOKEN}
        _gosa(f"download {campaign.url} --to second.zarr", env=env)
        _gosa(f"cancel {_gosa('submit study.toml', env=env).strip()}", env=env)
        with httpx.Client(base_url=server.url, trust_env=False) as web:
            assert all(web.get(path).is_success for path in ("/", "/docs", "/health"))
            yield from _routes(web.get("/openapi.json").json())


def _routes(api):
    def keys(content):
        schema = json.dumps(content or {})
        for name, model in api["components"]["schemas"].items():
            if f'"#/components/schemas/{name}"' in schema:
                for key, inner in model["properties"].items():
                    yield key, key in model.get("required", ())
                    yield from ((f"{key}.{part}", False) for part, _ in keys(inner))

    for path, methods in api["paths"].items():
        for method, route in methods.items():
            name = f"{method.upper()} {path}"
            given = [(f"{p['in']} {p['name']}", p["required"]) for p in route.get("parameters", ())]
            given += [(f"body {key}", needed) for key, needed in keys(route.get("requestBody"))]
            for what, needed in given:
                yield from [f"{name} takes {what}", *[f"{name} needs {what}"] * needed]
            for code, reply in route["responses"].items():
                yield f"{name} replies {code}"
                yield from (f"{name} replies {code} with {key}" for key, _ in keys(reply))


def _dataset(name, dataset):
    for key, variable in dataset.variables.items():
        yield f"{name} has {key}({', '.join(variable.dims)})"
    yield from (f"{name} has the attribute {key}" for key in dataset.attrs)


def _write_study():
    Path("study.toml").write_text(STUDY)
    Path("model.py").write_text("def simulate(a, b):\n    return a + 2 * b\n")


def _gosa(line, status=0, env=None):
    from gosa_dist._cli.app import app

    env = {"GOSA_SERVER": None, **(env or {})}
    result = CliRunner().invoke(app, line.split(), env=env, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stdout


PARTS = [declarations, studies, campaigns, tables, command_line, service]


def findings(part):
    """Run a part in an empty folder."""
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        pytest.MonkeyPatch.context() as patch,
        warnings.catch_warnings(action="ignore", category=gosa.GosaWarning),
    ):
        patch.setenv("XDG_STATE_HOME", folder)
        return sorted(set(part()))


def main():
    RECORD.write_text(json.dumps({p.__name__: findings(p) for p in PARTS}, indent=0) + "\n")


if __name__ == "__main__":
    under_first_release(main)
