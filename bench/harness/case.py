"""A query, and the SQL from which DuckDB makes its data."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb
import yaml

Spec = dict[str, Any]
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def draw(salt: int, count: int, of: str = "i") -> str:
    """SQL for a number below `count` that looks random, and is the same in every run."""
    return f"(hash({of} * 64 + {salt}) % {max(count, 1)})::BIGINT"


def numbered(rows: int, columns: str, owner: str = "i") -> str:
    """SQL for rows with these columns of their number `i`. `owner`, modulo the count of owners, says whose each is."""
    return f"SELECT {owner} AS owner, {columns} FROM range({rows}) AS numbers(i)"


def example(name: str) -> Spec:
    spec: Spec = yaml.safe_load((EXAMPLES / name / "query.yaml").read_text())["spec"]
    return spec


def bigints(*names: str) -> list[Spec]:
    """Columns as ORQ has them. One whose name ends in `!` is unique."""
    return [{"name": name.rstrip("!"), "type": "bigint", "nullable": False, "unique": "!" in name} for name in names]


def query(tables: Mapping[str, list[Spec]], sql: str, parties: str = "abc") -> Spec:
    """`a` and `b` each own half of every table, and the last party gets the result."""
    return {
        "parties": list(parties),
        "tables": [{"name": name, "owners": ["a", "b"], "columns": columns} for name, columns in tables.items()],
        "outputs": [{"name": "result", "to": [parties[-1]], "sql": sql}],
    }


@dataclass
class Data:
    """Each owner's files, and the same rows pooled in a DuckDB."""

    folder: Path
    database: duckdb.DuckDBPyConnection
    rows: dict[str, int] = field(default_factory=dict)


@dataclass
class Case:
    name: str
    spec: Spec
    # For each table, the SQL of its rows, with a column `owner`.
    tables: Mapping[str, str]
    file_format: str = "parquet"
    # Each owner's file is in its folder this many times, as links.
    copies: int = 1
    # Whether the query leaves its rows only one order.
    ordered: bool = False
    # How far a number may be from DuckDB's, which divides in floating point.
    tolerance: float = 1e-6
    # What DuckDB runs, if the spec's own SQL does not say all.
    reference: str | None = None

    def write_query(self, path: Path) -> None:
        head = {"apiVersion": "conclave.dev/v1alpha1", "kind": "ConclaveQuery", "metadata": {"name": "bench"}}
        path.write_text(json.dumps({**head, "spec": self.spec}))

    def write_data(self, folder: Path) -> Data:
        # As in PostgreSQL, NULL is greater than every value. As in Conclave, a division by zero is NULL.
        settings = {"default_null_order": "nulls_last_on_asc_first_on_desc", "ieee_floating_point_ops": "false"}
        data = Data(folder, duckdb.connect(config=dict(settings)))
        for table in self.spec["tables"]:
            name, owners = table["name"], table["owners"]
            files = [path for turn in range(len(owners)) for path in self.write_part(data, name, owners, turn)]
            listed = f"[{', '.join(map(literal, files))}]"
            types = {column["name"]: column["type"] for column in table["columns"]}
            source = f"read_csv({listed}, types = {types})" if self.file_format == "csv" else f"read_parquet({listed})"
            data.database.execute(f"CREATE VIEW {name} AS FROM {source}")
            data.rows[name] = data.database.sql(f"SELECT count(*) FROM {name}").fetchall()[0][0]
        return data

    def write_part(self, data: Data, table: str, owners: Sequence[str], turn: int) -> list[Path]:
        folder = data.folder / owners[turn] / table
        folder.mkdir(parents=True)
        first, *others = [folder / f"{copy}.{self.file_format}" for copy in range(self.copies)]
        rows = f"SELECT * EXCLUDE (owner) FROM ({self.tables[table]}) WHERE owner % {len(owners)} = {turn}"
        data.database.execute(f"COPY ({rows}) TO {literal(first)}")
        for other in others:
            other.hardlink_to(first)
        return [first, *others]
