"""The 99 queries of TPC-DS. Their text and data come from a package, and are not kept here."""

import subprocess
from pathlib import Path

import duckdb

from ..bench import Bench
from ..case import Case, Spec, literal, query

SCALE = 0.01
HARNESS = Path(__file__).resolve().parents[1]

# The primary keys of the fact tables. That of any other table is its first column.
KEYS = {
    "catalog_returns": ["cr_item_sk", "cr_order_number"],
    "catalog_sales": ["cs_item_sk", "cs_order_number"],
    "inventory": ["inv_date_sk", "inv_item_sk", "inv_warehouse_sk"],
    "store_returns": ["sr_item_sk", "sr_ticket_number"],
    "store_sales": ["ss_item_sk", "ss_ticket_number"],
    "web_returns": ["wr_item_sk", "wr_order_number"],
    "web_sales": ["ws_item_sk", "ws_order_number"],
}
# The business keys of the tables that keep no history.
ALSO_UNIQUE = {"c_customer_id", "d_date"}
MAX_PAIRS = 100_000
# The queries with more pairs than that in one join.
MORE_PAIRS: dict[str, int] = {}


def generate(folder: Path) -> None:
    tools = [str(HARNESS.parent / "tools"), "--apart", "requirements-tpcds.txt"]
    programs = Path(subprocess.run(tools, check=True, stdout=subprocess.PIPE, text=True).stdout.strip())
    subprocess.run([programs / "python", "-I", HARNESS / "tpcds_export.py", folder, str(SCALE)], check=True)


def declared(file: Path) -> list[Spec]:
    """A table's columns. The package gives text no length, so it has that of its longest value."""
    rows = duckdb.read_parquet(str(file))
    columns: list[Spec] = []
    for name, kind in zip(rows.columns, map(str, rows.types), strict=True):
        column: Spec = {"name": name, "type": kind.lower(), "unique": name in ALSO_UNIQUE}
        if kind == "VARCHAR":
            facts = f"greatest(max(length({name})), 1), coalesce(bool_and(length({name}) = strlen({name})), true)"
            length, is_ascii = rows.aggregate(facts).fetchall()[0]
            column |= {"type": f"varchar({length})", "ascii": is_ascii}
        columns.append(column)
    return columns


def run(bench: Bench) -> None:
    """All of TPC-DS at scale 0.01, each table split between two owners, with keys and maxPairs alone."""
    folder = bench.folder / "tpcds"
    generate(folder)
    files = sorted(folder.glob("*.parquet"))
    spec = query({file.stem: declared(file) for file in files}, "")
    for table in spec["tables"]:
        table["keys"] = [KEYS.get(table["name"], [table["columns"][0]["name"]])]
    tables = {
        file.stem: f"SELECT file_row_number AS owner, * EXCLUDE (file_row_number)"
        f" FROM read_parquet({literal(file)}, file_row_number = true)"
        for file in files
    }

    def case(file: Path) -> Case:
        outputs = [{**spec["outputs"][0], "sql": file.read_text()}]
        own = {**spec, "outputs": outputs, "maxPairs": MORE_PAIRS.get(file.stem, MAX_PAIRS)}
        return Case(f"TPC-DS {file.stem}", own, tables)

    for one, data in bench.each([case(file) for file in sorted(folder.glob("q*.sql"))]):
        bench.measure(one, data)
