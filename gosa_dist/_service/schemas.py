"""The bodies of requests and replies, as the OpenAPI page shows them."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from gosa_dist._service import limits


def _about(text: str, default: Any = ..., **more: Any) -> Any:
    return Field(default, description=text, **more)


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Resume(_Request):
    """As the arguments of Campaign.run."""

    retry_failed: bool = _about("Try the failed runs again.", False)
    allow_model_change: bool = _about("Go on although a linked or installed file changed.", False)
    precision: float | None = _about("Grow until every half-width is under this.", None)
    max_runs: int | None = _about("The budget for precision: runs in all.", None)
    goals: list[str] | None = _about("What precision applies to.", None, max_length=limits.GOALS)
    method: str = _about("For precision.", "auto")
    allow_failed: bool = _about("For precision.", False)
    outputs: dict[str, dict[str, Any] | None] | None = _about(
        "By name: a study file's table of an output to add or change, or null to remove one.", None
    )
    redo: bool = _about("Make again the runs of a former model, or that lack a kept file.", False)


class Extend(_Request):
    """As the arguments of Campaign.extend."""

    n1: int | None = _about("Runs in the sample.", None)
    n2: int | None = _about("Runs for each conditioning point and subset.", None)
    points: int | None = _about("Conditioning points.", None)
    groups: list[list[str]] | None = _about("Groups to add.", None)
    total: bool | None = _about("Add total order.", None)
    shapley: bool | None = _about("Add Shapley effects.", None)
    placed: int | None = _about("Placed runs, in all.", None)
    run: bool = _about("Queue the campaign too.", True)


class Predict(_Request):
    """As the arguments of Campaign.emulator and its predict."""

    x: dict[str, list[bool | int | float | str]] = _about("A list of values for each input.")
    output: str | None = _about("By default, rows for every output.", None)


class Error(BaseModel):
    """The body of every reply with a status from 400 up."""

    type: Literal["InputError", "GosaError"] = _about("What the Python client raises.")
    detail: str = _about("The cause and the fix.")
    warnings: list[str] = _about("Those that came before the error.", [])


class Failure(BaseModel):
    """The runs that failed for one reason. The list of campaigns leaves out the example."""

    reason: str
    count: int
    where: str = _about("The part of the input space that holds them, in words.")
    run: int | None = _about("An example's number.", None)
    inputs: dict[str, Any] | None = _about("The example's inputs.", None)
    detail: str | None = _about("The end of the example's output, or its traceback.", None)
    folder: str | None = _about("Where the example's files were kept.", None)


class Estimate(BaseModel):
    """A rare goal's value and 95% interval, from the runs before the last round, or from all."""

    output: str
    goal: str
    value: float | None
    low: float | None
    high: float | None


class Version(BaseModel):
    """A version of the model."""

    version: int
    runs: int = _about("Those that it finished.")
    changed: str = _about("What changed to make it.")


class Campaign(BaseModel):
    """A campaign and its status."""

    id: str
    name: str
    title: str = _about("The study's, which may be empty.")
    submitted: str = _about("ISO 8601.")
    state: Literal["queued", "running", "finished", "cancelled", "error", "stopped"]
    total: int = _about("Runs: done + failed + pending.")
    done: int
    failed: int
    pending: int
    seconds_left: float | None = _about("The driver's estimate.")
    note: str = _about("What the campaign waits for, or why it stopped.")
    failures: list[Failure] = _about("The most frequent reason first.")
    damaged: list[str] = _about("The store's files that failed their checksum.")
    round: int = _about("The rounds of placed runs that have been chosen.")
    rounds: int = _about("How many there will be.")
    estimates: list[Estimate]
    reused: int = _about("Runs taken from other stores and tables. They are not in total.")
    versions: list[Version] = _about(
        "While runs of a former model are in use. The last is current."
    )
    disagreements: dict[str, float] = _about(
        "By output, how far old and new runs lie apart in standard deviations, if they disagree."
    )
    kept: dict[str, int | bool] = _about("If files are kept: bytes, limit and full.")
    outputs: list[str]
    design: dict[str, Any] | None = _about("The study's [design], with every extension.")
    error: Error | None = _about("In the state error.")
    warnings: list[str] = _about("The last driver's or, in a submit's reply, the study's.")


class Row(BaseModel):
    """One index or feature, with its 95% interval. An undefined number is null."""

    output: str
    goal: str
    kind: Literal["first_order", "total_order", "group", "shapley", "feature"]
    input: str
    estimate: float | None
    low: float | None
    high: float | None
    method: str


class Indices(BaseModel):
    """Holds rows or dataset, as format asks."""

    rows: list[Row] | None = None
    dataset: dict[str, Any] | None = _about(
        "data_vars, coords and attrs. A variable has dims, shape, dtype (NumPy's code), attrs and "
        "data: base64 for numbers, or a flat list of text.",
        None,
    )
    warnings: list[str] = _about("Read these: they say when not to trust an index.")


class Answer(BaseModel):
    """One goal's findings, worded for people. A text is empty if there is nothing to say."""

    goal: str
    title: str
    value: str = _about("With its unit.")
    interval: str
    headline: str
    drivers: str = _about("The inputs that matter, with their shares.")
    worth: str = _about("How the goal moves over the leading input's range.")
    trust: Literal["good", "care", "doubt"]
    verdict: str = _about("That level in words.")
    basis: str = _about("Where the numbers come from.")
    warning: str
    next: str = _about("What to do next.")


class Findings(BaseModel):
    """One output's answers."""

    output: str
    refusal: str = _about("Why it has none.")
    goals: list[Answer]


class Predictions(BaseModel):
    """A row for each point and output."""

    rows: list[dict[str, Any]] = _about(
        "The inputs, then output, estimate, low, high, and outside: whether the point is beyond "
        "the runs' range."
    )
    warnings: list[str] = _about("Read these: they say when not to trust a prediction.")
