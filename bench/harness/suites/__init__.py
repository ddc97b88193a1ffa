"""What is run. Each suite is a function of the bench, and its first line is its help."""

from collections.abc import Callable

from ..bench import Bench
from . import attribution, match, orq, paper, protect, rules, slow, tpcds, tpch, two

SUITES: dict[str, Callable[[Bench], None]] = {
    "orq": orq.run,
    "match": match.run,
    "time": attribution.run,
    "protect": protect.run,
    "paper": paper.run,
    "tpch": tpch.run,
    "tpcds": tpcds.run,
    "slow": slow.run,
    "two": two.run,
    "rules": rules.run,
}
