"""What a threshold and noise cost."""

from copy import deepcopy
from dataclasses import replace

from ..bench import Bench
from ..case import Case, Spec
from .paper import credit_scores

PAIRS = "demographics JOIN scores USING (ssn)"
LEAST = 10


def variant(case: Case, name: str, protect: Spec | None, noise: Spec | None, reference: str | None) -> Case:
    """`credit-scores` with no `trust`, and this protection for the banks' scores."""
    spec = deepcopy(case.spec)
    scores = spec["tables"][1]
    del scores["columns"][0]["trust"]
    if protect is not None:
        scores["protect"] = {"unit": "ssn", **protect}
    if noise is not None:
        spec["outputs"][0]["noise"] = {**noise, "bounds": {"avg_score": [300, 850]}}
    return replace(case, name=f"credit-scores, {name}", spec=spec, reference=reference)


def run(bench: Bench) -> None:
    """`credit-scores` on a million rows with no trust: plain, with a threshold, and with noise."""
    case = credit_scores(bench.size(1_000_000))
    large = f"SELECT zip, avg(score) FROM {PAIRS} GROUP BY zip HAVING count(DISTINCT ssn) >= {LEAST} ORDER BY zip"
    means = f"(SELECT zip, round(avg(score), 6) AS mean FROM {PAIRS} GROUP BY zip, ssn) AS people"
    zips = "(FROM range(100000) UNION ALL SELECT NULL) AS zips(zip)"
    every_zip = f"SELECT zip, coalesce(avg(mean), 575) FROM {zips} LEFT JOIN {means} USING (zip) GROUP BY 1 ORDER BY 1"
    cases = [
        variant(case, "plain", None, None, None),
        variant(case, f"groups of {LEAST}", {"minGroupSize": LEAST}, None, large),
        # Real noise leaves only the groups to check. The same plan with none checks the averages.
        replace(variant(case, "noise", {}, {"epsilon": "1"}, every_zip), tolerance=550),
        variant(case, "noise that is zero", {}, {"epsilon": "1e20"}, every_zip),
    ]
    lines = [bench.measure(case, data) for case, data in bench.each(cases)]
    for line in lines[1:] if lines and lines[0].name == cases[0].name else []:
        line.note = f"{line.seconds / lines[0].seconds:.1f}× the time of the plain query"
