"""Last-touch attribution: each sale goes to the campaign of the buyer's last view before it."""

from ..bench import Bench
from ..case import Case, draw, example, numbered
from .orq import sort

SECONDS_IN_90_DAYS = 90 * 86_400


def last_touch(rows: int) -> Case:
    """`examples/last-touch`, with five sales and five views for each person in the mean."""
    spec = example("last-touch")
    campaigns = next(column["values"] for column in spec["tables"][0]["columns"] if column["name"] == "campaign")

    def event(salt: int) -> str:
        # The microseconds differ, so that no two views tie for the last.
        moment = f"make_timestamp(1704067200000000 + {draw(salt, SECONDS_IN_90_DAYS)} * 1000000 + i % 1000000)"
        return f"sha256('person' || {draw(salt + 1, rows // 5)}) AS email_sha256, {moment} AS happened"

    amount = f"({draw(6, 100_000)} * 0.01)::DECIMAL(10, 2) AS amount"
    tables = {
        "views": numbered(rows, f"{event(1)}, {campaigns}[1 + {draw(3, len(campaigns))}] AS campaign"),
        "sales": numbered(rows, f"{event(4)}, {amount}"),
    }
    return Case("last touch", spec, tables, ordered=True)


def run(bench: Bench) -> None:
    """Last-touch attribution over a million sales and a million views, beside the sort of a million rows."""
    pure = None
    # With the rules on, the recipient would sort.
    for case, data in bench.each([sort(bench.size(1 << 20))]):
        pure = bench.measure(case, data, ["all"])
    for case, data in bench.each([last_touch(bench.size(1_000_000))]):
        line = bench.measure(case, data)
        line.note = f"{line.seconds / pure.seconds:.1f}× the time of the sort" if pure else ""
