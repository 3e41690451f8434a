"""What each rule did in a run."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from scipy.special import betaincinv

from pronmodel.lexicon.model import Lexicon
from pronmodel.rules.expansion import RuleUse
from pronmodel.rules.model import RuleEstimate, RuleSet
from pronmodel.rules.syntax import rule_text


class RuleReport(NamedTuple):
    rule: str
    sites: int
    made: int
    chosen: int | None
    """Variants of the result that owe their likeliest derivation to it."""
    spoken_sites: float | None
    applied: float | None
    probability: float | None
    note: str

    def summary(self, rules: RuleSet) -> dict[str, Any]:
        """With the rule as it is written, and Jeffreys's 95% interval of its probability."""
        interval = None
        if self.spoken_sites is not None and self.applied is not None:
            bounds = betaincinv(self.applied + 0.5, self.spoken_sites - self.applied + 0.5, [0.025, 0.975])
            interval = bounds.round(4).tolist()
        return self._asdict() | {"text": rule_text(rules, self.rule), "interval": interval}


def report_rules(
    rules: RuleSet,
    uses: Sequence[Mapping[str, RuleUse]],
    chosen: Lexicon | None,
    estimates: Mapping[str, RuleEstimate] | None = None,
    inaudible: Collection[str] = (),
) -> list[RuleReport]:
    """`uses` come from the expansions that `chosen` was drawn from."""
    likeliest = (
        max(v.derivations, key=lambda d: d.weight)
        for _, v in (chosen.entries() if chosen else ())
        if v.derivations
    )
    counts = Counter(tag for derivation in likeliest for tag in set(derivation.tags))
    reports = []
    for rule in rules.rules:
        sites, made = map(sum, zip(*(use[rule.name] for use in uses), strict=True))
        report = RuleReport(
            rule.name,
            sites,
            made,
            counts[f"+{rule.name}"] if chosen else None,
            None,
            None,
            rule.probability,
            "",
        )
        estimate = (estimates or {}).get(rule.name)
        if rule.obligatory:
            report = report._replace(chosen=None, note="obligatory")
        elif estimate and estimate.probability is not None:
            report = report._replace(
                spoken_sites=round(estimate.spoken_sites, 1), applied=round(estimate.applied, 1)
            )
        elif estimate:
            unheard = rule.name in inaudible or estimate.spoken_sites > 0
            note = "not trained: the model cannot hear it" if unheard else "not trained: no site was spoken"
            report = report._replace(probability=None, note=note)
        elif rule.probability is None:
            report = report._replace(note="untrained")
        reports.append(report)
    return reports


def format_reports(reports: Sequence[RuleReport]) -> str:
    def cell(value: float | None, layout: str) -> str:
        return "-" if value is None else format(value, layout)

    rows = [("rule", "sites", "made", "chosen", "spoken", "applied", "p", "")]
    rows += [
        (
            r.rule,
            str(r.sites),
            str(r.made),
            cell(r.chosen, "d"),
            cell(r.spoken_sites, ".0f"),
            cell(r.applied, ".0f"),
            cell(r.probability, ".3f"),
            r.note,
        )
        for r in reports
    ]
    width = max(len(row[0]) for row in rows)
    return "\n".join(
        f"{name:{width}}{''.join(f'{n:>9}' for n in numbers)}  {note}".rstrip()
        for name, *numbers, note in rows
    )
