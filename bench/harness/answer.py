"""Holds a result against DuckDB's on the pooled data."""

from pathlib import Path

from .case import Case, Data, literal


def reference_sql(case: Case) -> str:
    # DuckDB has no syntax for the precision in the interval of TPC-H's first query.
    return case.reference or str(case.spec["outputs"][0]["sql"]).replace(" day (3)", " day")


def expect(case: Case, data: Data) -> None:
    data.database.execute(f"CREATE OR REPLACE TABLE expected AS {reference_sql(case)}")


def difference(case: Case, data: Data, result: Path) -> str | None:
    """How the result differs from the table that `expect` made, if it does."""
    database = data.database
    types = [str(kind) for kind in database.table("expected").types]
    names = [f"c{at}" for at in range(len(types))]
    columns = dict(zip(names, types, strict=True))
    source = f"read_csv({literal(result)}, header = true, auto_detect = false, columns = {columns})"
    database.execute(f"CREATE OR REPLACE TABLE found AS FROM {source}")
    counts = [database.table(table).count("*").fetchall()[0][0] for table in ["found", "expected"]]
    if counts[0] != counts[1]:
        return f"it has {counts[0]} rows, and DuckDB's has {counts[1]}"

    # Columns of inexact numbers come last in the order, where a last digit cannot move a row.
    exact_first = sorted(names, key=lambda name: columns[name] == "DOUBLE")
    order = "rowid" if case.ordered else ", ".join(exact_first)
    sides = [
        f"(SELECT row_number() OVER (ORDER BY {order}) AS place, * FROM {table} AS t({', '.join(names)}))"
        for table in ["found", "expected"]
    ]
    same = [
        f"(a.{name} IS NOT DISTINCT FROM b.{name}"
        + (f" OR abs(a.{name} - b.{name}) <= {case.tolerance} + 1e-12 * abs(b.{name}))" if kind == "DOUBLE" else ")")
        for name, kind in columns.items()
    ]
    pairs = f"{sides[0]} AS a JOIN {sides[1]} AS b USING (place)"
    wrong = database.sql(f"SELECT a, b FROM {pairs} WHERE ({' AND '.join(same)}) IS NOT TRUE LIMIT 1").fetchall()
    return f"it has {wrong[0][0]} where DuckDB's has {wrong[0][1]}" if wrong else None
