"""The process that does the server's heavy work, one request at a time. It runs no model."""

import json
import os
import queue
import re
import sys
import threading
import traceback
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gosa_dist._campaign import Campaign, running
from gosa_dist._campaign.growth import cover, extended
from gosa_dist._campaign.precision import Precision, check_design
from gosa_dist._campaign.records import stored_design, with_design
from gosa_dist._errors import GosaError, GosaWarning, InputError, suggest
from gosa_dist._models import CommandModel, local
from gosa_dist._models.command.steps import is_launcher
from gosa_dist._service import archives
from gosa_dist._service.board import read_facts
from gosa_dist._service.driver import read_study
from gosa_dist._service.folder import Folder
from gosa_dist._service.settings import check_runs
from gosa_dist._service.wire import Refusal, describe_error, http_status, noting_warnings
from gosa_dist._store.store import Store, open_blobs
from gosa_dist._study import Design
from gosa_dist._study.files import read_toml


def stage(
    archive: str, folder: str, campaigns: str, study: str | None, name: str | None, max_runs: int
) -> list[str]:
    """Unpack an upload and make its store. Return the study file's name, and the campaign's."""
    place = Folder(Path(folder))
    study = _study_among(archives.unpack(Path(archive), place.files, upload=True), study)
    with _as_uploaded(place.files, campaigns):
        loaded = read_study(place.files / study, Path(campaigns))
    if isinstance(loaded.model, CommandModel):
        _check_program(loaded.model)
    check_runs(loaded.design.runs(list(loaded.inputs)), max_runs)
    written = read_toml(place.files / study)
    for key, what in (("store", "keeps the store itself"), ("cluster", "has its own cluster")):
        if written.get(key):
            message = f"The service {what}, so the study's {key} is not used."
            warnings.warn(message, GosaWarning, stacklevel=1)
    name = name or Path(study).stem
    stem = "-".join(re.findall(r"\w+", name))[:50] or "study"  # names the study in its report
    with _as_uploaded(place.files, campaigns):
        running.create(open_blobs(place.path / f"{stem}.zarr"), loaded)
    return [study, name]


@contextmanager
def _as_uploaded(files: Path, campaigns: str) -> Iterator[None]:
    """Name files in an error as the client knows them."""
    try:
        yield
    except InputError as error:
        message = str(error).replace(f"{files}/", "").replace(f"{campaigns}/", "campaigns/")
        raise InputError(message.replace(str(files), "the archive's top")) from None


def _check_program(model: CommandModel) -> None:
    """A local campaign can wait for its program to be built. An upload cannot be added to."""
    settings = model.settings
    # A later step's program may be built by an earlier one.
    program = next((w for w in settings.every_command()[0] if not is_launcher(w)), "")
    if "/" not in program or "{{" in program or program.startswith(("/", "~")):
        return
    placed = {
        name.split("/")[0] for name in (*settings.templates, *settings.files, *settings.links)
    }
    if local.tidy(program).split("/")[0] in placed or local.locate(model.folder, program).is_file():
        return
    raise InputError(
        f"model.command: the program {program} is not among the study's files. Build it before "
        "you submit, or give its absolute path on the cluster."
    )


def _study_among(names: list[str], asked: str | None) -> str:
    studies = [name for name in names if name.endswith(".toml")]
    if asked is None:
        top = [name for name in studies if "/" not in name] or studies
        if len(top) == 1 or "study.toml" in top:
            return top[0] if len(top) == 1 else "study.toml"
        raise InputError(
            f"The archive has {len(top)} .toml files. Send one, or name the study with ?study=NAME."
        )
    if asked not in names:
        raise InputError(f"The archive has no {asked!r:.100}. {suggest(asked, studies or names)}")
    return asked


def plan(
    store: str, planned: dict[str, Any] | None, changes: dict[str, Any], max_runs: int
) -> tuple[dict[str, Any], int]:
    """Return the extended design and its runs."""
    design, names = _design(store, planned)
    design = extended(design, **changes)
    runs = design.runs(names)
    check_runs(runs, max_runs)
    with_design(Store.open(open_blobs(store)).record, design)  # refuses runs without a model
    return design.model_dump(mode="json"), runs


def check_aim(
    store: str, planned: dict[str, Any] | None, max_runs: int, aim: dict[str, Any]
) -> None:
    """Refuse a precision or a method that the driver would refuse."""
    design, names = _design(store, planned)
    precision = Precision.asked(
        aim["precision"], aim["max_runs"], aim["goals"], aim["method"], aim["allow_failed"]
    )
    check_design(design, aim["method"])
    if precision:
        check_runs(precision.max_runs, max_runs)
        precision.check_budget(design.runs(names))


def _design(store: str, planned: dict[str, Any] | None) -> tuple[Design, Sequence[str]]:
    """Return the design and the inputs' names. `planned` may be ahead of the store."""
    opened = Store.open(open_blobs(store))
    design = stored_design(opened.record)
    return cover(design, Design.read(planned)) if planned else design, opened.layout.names


def cancel_jobs(store: str) -> None:
    from gosa_dist._campaign.cancelling import cancel

    cancel(open_blobs(store))


def verify(store: str) -> dict[str, Any]:
    return read_facts(Path(store), verify=True)


def indices(
    store: str, to: str, format: str, output: str | None, feature: bool, **asked: Any
) -> None:
    """Write the reply's whole body, which the server then need not parse."""
    from gosa_dist._service.datasets import encode
    from gosa_dist._tables import index_rows

    campaign = Campaign.open(store)
    with noting_warnings() as warned:
        try:
            if format == "dataset":
                body: Any = encode(campaign.indices(output=output, **asked))
            else:
                names = campaign.outputs if output is None else [output]
                body = index_rows([campaign.indices(output=n, **asked) for n in names], feature)
        except GosaError as error:
            raise Refusal(http_status(error), str(error), warned) from None
    Path(to).write_text(json.dumps({format: body, "warnings": warned}))


def predict(store: str, to: str, x: dict[str, list[Any]], output: str | None) -> None:
    import pandas as pd

    from gosa_dist._tables.rows import prediction_frame

    if len({len(values) for values in x.values()}) > 1:
        raise InputError("x: the lists differ in length. Give each input a value for each point.")
    campaign, frame = Campaign.open(store), pd.DataFrame(x, dtype=object)
    with noting_warnings() as warned:
        names = [output] if output or not campaign.outputs else list(campaign.outputs)
        emulators = [campaign.emulator(name) for name in names]
        predictions = [emulator.predict(frame) for emulator in emulators]
    rows = prediction_frame(frame[list(emulators[0].inputs)], predictions).to_dict("records")
    Path(to).write_text(json.dumps({"rows": rows, "warnings": list(dict.fromkeys(warned))}))


def report(store: str, to: str, **asked: Any) -> None:
    Path(to).write_bytes(str(Campaign.open(store).report(**asked)).encode())


def findings(store: str) -> list[dict[str, Any]]:
    from gosa_dist._campaign.reporting import gather
    from gosa_dist._report.answer import as_text

    return list(map(as_text, gather(Store.open(open_blobs(store)), pictures=False).outputs))


def download(store: str, to: str) -> None:
    archives.pack_store(Store.open(open_blobs(store)).blobs, Path(to))


def files(store: str, to: str, run: int) -> None:
    with zipfile.ZipFile(to, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in Campaign.open(store).files(run).items():
            archive.writestr(os.fsencode(name).decode(errors="replace"), data)


_CHORES: tuple[Callable[..., Any], ...] = (
    stage,
    plan,
    check_aim,
    cancel_jobs,
    verify,
    indices,
    predict,
    report,
    findings,
    download,
    files,
)


def main(niceness: int) -> None:
    """Answer each line of standard input with a line, and end at once when the server does."""
    os.nice(niceness)
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            requests.put(line)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        print(json.dumps(_answer(*json.loads(requests.get()))), file=answers, flush=True)


def _answer(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    chore = next(each for each in _CHORES if each.__name__ == name)
    with noting_warnings() as warned:
        try:
            return {"value": chore(**arguments), "warnings": warned}
        except Exception as error:
            if not isinstance(error, GosaError):
                traceback.print_exc()
            warned += error.warned if isinstance(error, Refusal) else []
            return {**describe_error(error), "status": http_status(error), "warnings": warned}
