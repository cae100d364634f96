"""gosa predict: what the emulator gives at the points of a table."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from gosa_dist._cli.options import (
    Decimal,
    Delimiter,
    Encoding,
    Format,
    Outputs,
    Server,
    Sheet,
    Target,
    To,
)
from gosa_dist._cli.output import say, spare
from gosa_dist._cli.target import open_campaign


def predict(
    store: Target,
    table: Annotated[
        Path, Argument(metavar="TABLE", help="A row for each point, and a column for each input.")
    ],
    output: Outputs = None,
    format: Format = "table",
    to: To = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    server: Server = None,
) -> None:
    """Print what runs would give at new points, with 95% intervals. No model is run."""
    from gosa_dist._report.terminal import format_predictions
    from gosa_dist._tables.export import write_predictions
    from gosa_dist._tables.points import read_points

    spare(table, to)
    campaign = open_campaign(store, server)
    emulators = [campaign.emulator(name) for name in output or campaign.outputs or [None]]
    reading = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter}
    x, notes = read_points(table, emulators[0]._columns, decimal, **reading)
    for note in notes:
        say(note)
    x_used, predictions = x[list(emulators[0].inputs)], [each.predict(x) for each in emulators]
    print(format_predictions(x_used, predictions, format))
    if to:
        write_predictions(x_used, predictions, to)
        say(f"Wrote {to}")
