"""Writes TPC-DS's tables and queries into a folder. It runs in an environment of its own, as the extension that has
them is built for another DuckDB than the one that checks answers."""

import sys
from importlib.resources import files
from pathlib import Path

import duckdb

folder, scale = Path(sys.argv[1]), float(sys.argv[2])
extension = files("duckdb_extension_tpcds") / "extensions" / f"v{duckdb.__version__}" / "tpcds.duckdb_extension"
database = duckdb.connect()
database.load_extension(str(extension))
database.execute(f"CALL dsdgen(sf = {scale})")
folder.mkdir()
for (table,) in database.sql("SHOW TABLES").fetchall():
    database.table(table).write_parquet(str(folder / f"{table}.parquet"))
for number, sql in database.sql("FROM tpcds_queries()").fetchall():
    (folder / f"q{number:02}.sql").write_text(sql.strip().removesuffix(";"))
