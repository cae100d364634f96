"""The routes under /v1. They read the request and delegate."""

import asyncio
import json
from collections.abc import Coroutine
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Query, Request, Response

from gosa_dist._service import limits, schemas
from gosa_dist._service.replies import file_reply, json_reply
from gosa_dist._service.service import Service
from gosa_dist._service.wire import Refusal

CAMPAIGNS = "/v1/campaigns"
router = APIRouter(responses={"default": {"model": schemas.Error, "description": "An error"}})

_BINARY = {"application/zip": {"schema": {"type": "string", "format": "binary"}}}
_BRIEF = ("reason", "count", "where")
_HEADER_BYTES = 6000  # proxies refuse long headers
_GOAL = "Such as quantile:0.95. Repeatable. By default the study's."

Goals = Annotated[list[str] | None, Query(max_length=limits.GOALS, description=_GOAL)]
Method = Annotated[str, Query(description="auto, sample, emulator, nested or paper.")]
Total = Annotated[bool, Query(description="Add total order.")]
Shapley = Annotated[bool, Query(description="Add Shapley effects.")]
AllowFailed = Annotated[bool, Query(description="Go on even if over 5% of the runs failed.")]


@router.post(
    CAMPAIGNS,
    status_code=201,
    response_model=schemas.Campaign,
    responses={200: {"model": schemas.Campaign, "description": "The key's earlier campaign"}},
    openapi_extra={"requestBody": {"required": True, "content": _BINARY}},
)
async def submit(
    request: Request,
    study: Annotated[
        str | None, Query(description="The study file's name, if the archive has several.")
    ] = None,
    name: Annotated[
        str | None, Query(max_length=limits.NAME_LENGTH, description="What the page calls it.")
    ] = None,
    key: Annotated[
        str | None,
        Header(alias="Idempotency-Key", description="Requests with one key make one campaign."),
    ] = None,
) -> Response:
    """Queue a study. The body is a zip archive of the study file and the model's files."""
    service = _service(request)
    folder, new, warned = await service.submit(request.stream(), study, name, key)
    summary = await service.board.summary(folder) | {"warnings": warned}
    return json_reply(summary, 201 if new else 200, {"location": f"campaigns/{folder.id}"})


@router.get(CAMPAIGNS, response_model=list[schemas.Campaign])
async def campaigns(request: Request) -> Response:
    """List every campaign, the newest first."""
    service = _service(request)
    found = [await service.board.summary(folder) for folder in service.root.scan()]
    for summary in found:
        summary["failures"] = [{key: each[key] for key in _BRIEF} for each in summary["failures"]]
    return json_reply(found)


@router.get(CAMPAIGNS + "/{id}", response_model=schemas.Campaign)
async def status(
    request: Request,
    id: str,
    verify: Annotated[bool, Query(description="Check every chunk's checksum.")] = False,
) -> Response:
    """Give a campaign's state, its counts, and its failures by reason."""
    service, facts = _service(request), None
    folder = service.root.get(id)
    if verify:
        facts, _ = await _while_wanted(request, service.heavy.call("verify", store=folder.store))
    return json_reply(await service.board.summary(folder, facts))


@router.delete(CAMPAIGNS + "/{id}", status_code=204, response_class=Response)
async def delete(request: Request, id: str) -> Response:
    """Delete a campaign that is neither queued nor running, with all its files, for good."""
    service = _service(request)
    await service.delete(service.root.get(id))
    return Response(status_code=204)


@router.post(CAMPAIGNS + "/{id}/cancel", response_model=schemas.Campaign)
async def cancel(request: Request, id: str) -> Response:
    """Stop a campaign or take it off the queue. Finished runs are kept."""
    service = _service(request)
    await service.cancel(service.root.get(id))
    return await status(request, id)


@router.post(CAMPAIGNS + "/{id}/resume", response_model=schemas.Campaign)
async def resume(request: Request, id: str, options: schemas.Resume | None = None) -> Response:
    """Queue a campaign to make the runs that it lacks."""
    service, aim = _service(request), (options or schemas.Resume()).model_dump()
    flags = {name: aim.pop(name) for name in ("retry_failed", "allow_model_change", "redo")}
    flags["outputs"] = aim.pop("outputs")
    await service.resume(service.root.get(id), flags, aim)
    return await status(request, id)


@router.post(CAMPAIGNS + "/{id}/extend", response_model=schemas.Campaign)
async def extend(request: Request, id: str, changes: schemas.Extend) -> Response:
    """Grow a campaign's design, and queue the new runs."""
    service = _service(request)
    await service.extend(service.root.get(id), changes.model_dump(exclude={"run"}), changes.run)
    return await status(request, id)


@router.get(CAMPAIGNS + "/{id}/indices", response_model=schemas.Indices)
async def indices(
    request: Request,
    id: str,
    goal: Goals = None,
    output: Annotated[str | None, Query(description="By default, rows for every output.")] = None,
    method: Method = "auto",
    total: Total = False,
    shapley: Shapley = False,
    feature: Annotated[bool, Query(description="Add rows for each goal's own value.")] = False,
    allow_failed: AllowFailed = False,
    first: Annotated[int | None, Query(description="Use only so many runs of the sample.")] = None,
    seed: Annotated[int | None, Query(description="For the estimators' random choices.")] = None,
    format: Annotated[
        Literal["rows", "dataset"], Query(description="A dataset holds all that is known.")
    ] = "rows",
) -> Response:
    """Give the indices for any goal, from the runs done so far."""
    asked = {"goals": goal, "output": output, "method": method, "allow_failed": allow_failed}
    asked |= {"total": total, "shapley": shapley, "feature": feature}
    path, _ = await _made(request, id, "indices", **asked, first=first, seed=seed, format=format)
    return file_reply(path, "application/json")


@router.post(CAMPAIGNS + "/{id}/predict", response_model=schemas.Predictions)
async def predict(request: Request, id: str, points: schemas.Predict) -> Response:
    """Give what the emulator predicts at new points, with 95% intervals. No model is run."""
    path, _ = await _made(request, id, "predict", **points.model_dump())
    return file_reply(path, "application/json")


@router.get(CAMPAIGNS + "/{id}/findings", response_model=list[schemas.Findings])
async def findings(request: Request, id: str) -> Response:
    """Give the report's answers as plain text, for each output and each of the study's goals."""
    service = _service(request)
    work = partial(_from_store, request, id, "findings")
    found, _ = await service.board.findings(service.root.get(id), work)
    return json_reply(found)


@router.get(
    CAMPAIGNS + "/{id}/report",
    response_class=Response,
    responses={200: {"content": {"text/html": {"schema": {"type": "string"}}}}},
)
async def report(
    request: Request,
    id: str,
    goal: Goals = None,
    output: Annotated[list[str] | None, Query(description="Repeatable. By default all.")] = None,
    method: Method = "auto",
    total: Total = False,
    shapley: Shapley = False,
    allow_failed: AllowFailed = False,
) -> Response:
    """Give the report as one HTML file. The header Gosa-Warnings is a JSON list of warnings."""
    asked = {"goals": goal, "output": output, "method": method, "allow_failed": allow_failed}
    path, warned = await _made(request, id, "report", **asked, total=total, shapley=shapley)
    policy = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"
    headers = {"gosa-warnings": _as_header(warned), "content-security-policy": policy}
    return file_reply(path, "text/html", headers)


@router.get(
    CAMPAIGNS + "/{id}/store", response_class=Response, responses={200: {"content": _BINARY}}
)
async def download(request: Request, id: str) -> Response:
    """Give the store as a zip archive. That of a running campaign is consistent too."""
    path, _ = await _made(request, id, "download")
    headers = {"content-disposition": f'attachment; filename="{id}.zarr.zip"'}
    return file_reply(path, "application/zip", headers)


@router.get(
    CAMPAIGNS + "/{id}/runs/{run}/files",
    response_class=Response,
    responses={200: {"content": _BINARY}},
)
async def files(request: Request, id: str, run: int) -> Response:
    """Give the kept files of a run as a zip archive."""
    path, _ = await _made(request, id, "files", run=run)
    headers = {"content-disposition": f'attachment; filename="{id}-run-{run}.zip"'}
    return file_reply(path, "application/zip", headers)


def _service(request: Request) -> Service:
    return request.app.state.service


async def _from_store(request: Request, id: str, chore: str, **asked: Any) -> tuple[Any, list[str]]:
    """Return the value and the warnings of a heavy chore that reads a campaign's store."""
    service = _service(request)
    work = service.heavy.call(chore, store=service.root.get(id).store, **asked)
    found, warned = await _while_wanted(request, work)
    service.root.get(id)  # if it was deleted meanwhile, only a part of it may have been read
    return found, warned


async def _made(request: Request, id: str, chore: str, **asked: Any) -> tuple[Path, list[str]]:
    """Return the scratch file that such a chore makes, and its warnings."""
    path = _service(request).root.scratch()
    try:
        _, warned = await _from_store(request, id, chore, to=path, **asked)
        return path, warned
    except BaseException:
        path.unlink(missing_ok=True)
        raise


async def _while_wanted(request: Request, work: Coroutine[Any, Any, Any]) -> Any:
    """Do the work, but drop it if the client goes away."""

    async def departure() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    task, gone = asyncio.create_task(work), asyncio.create_task(departure())
    try:
        await asyncio.wait([task, gone], return_when=asyncio.FIRST_COMPLETED)
    finally:
        gone.cancel()
        task.cancel()
        await asyncio.gather(task, gone, return_exceptions=True)
    if task.cancelled():
        raise Refusal(400, "The client went away.")
    return task.result()


def _as_header(warned: list[str]) -> str:
    kept = warned[:100]
    while len(json.dumps(kept)) > _HEADER_BYTES:
        kept.pop()
    more = [f"The report has {len(warned) - len(kept):,} more warnings."]
    return json.dumps(kept + more * (kept != warned))
