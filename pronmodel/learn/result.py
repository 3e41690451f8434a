"""What `pronmodel learn` found, and the directory that it writes."""

import json
from collections import Counter
from dataclasses import dataclass
from typing import Any

from pronmodel.evidence.model import Evidence
from pronmodel.evidence.storage import write_evidence
from pronmodel.lexicon.counting import with_shares_in_factors
from pronmodel.lexicon.model import Lexicon, Phones
from pronmodel.lexicon.phones import with_unknown_word
from pronmodel.lexicon.writing import write_lexicon
from pronmodel.output import staged_directory, write_lines
from pronmodel.rules.model import RuleSet
from pronmodel.rules.report import RuleReport
from pronmodel.rules.syntax import write_rules
from pronmodel.textfile import PathLike

SUMMARY_VERSION = 1
OUTPUTS = ("dict", "summary.json", "evidence.npz", "trained.rules")
_LISTED_CHANGES = 100


def write_dict_dir(lexicon: Lexicon, path: PathLike) -> None:
    """It gains `<unk>` if need be. With silence probabilities, `L.fst` gets the weights as they stand."""
    write_lexicon(with_unknown_word(with_shares_in_factors(lexicon) if lexicon.silence else lexicon), path)


@dataclass(frozen=True)
class Learned:
    lexicon: Lexicon
    """Each word's probabilities sum to one."""
    before: Lexicon
    """The input, in the same phones."""
    rules: RuleSet | None
    rule_reports: list[RuleReport]
    evidence: Evidence
    unknown_words: Counter[str]
    """The transcript words that still have no entry."""
    guessed_words: list[str]
    """The new words that nothing was heard of."""

    def write(self, out_dir: PathLike) -> None:
        """Write `OUTPUTS`."""
        with staged_directory(out_dir, stale=OUTPUTS) as staged:
            write_dict_dir(self.lexicon, staged / "dict")
            write_lines(staged / "summary.json", [json.dumps(self.summary(), indent=1, ensure_ascii=False)])
            write_evidence(self.evidence, staged / "evidence.npz")
            if self.rules:
                write_rules(self.rules, staged / "trained.rules")

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        old = {(word, variant.phones) for word, variant in self.before.entries()}
        return {
            "version": SUMMARY_VERSION,
            "utterances": len(self.evidence.utterances),
            "speakers": len(set(self.evidence.speakers)),
            "hours": round(float(self.evidence.durations.sum()) / 3600, 3),
            "tokens": len(self.evidence),
            "words": len(self.lexicon),
            "spoken_words": sum(word in self.lexicon for word in self.evidence.words),
            "pronunciations": self.lexicon.num_variants,
            "new_pronunciations": sum((word, v.phones) not in old for word, v in self.lexicon.entries()),
            "new_words": [word for word in self.lexicon if word not in self.before],
            "guessed_words": self.guessed_words,
            "rules": [report._asdict() for report in self.rule_reports],
            "largest_changes": self._largest_changes(),
            "unknown_words": dict(self.unknown_words.most_common()),
            "failed_utterances": dict(self.evidence.failures),
        }

    def _largest_changes(self) -> list[dict[str, Any]]:
        """Ranked by the number of tokens that the moved probability stands for."""
        counts = self.evidence.word_counts()
        before, changes = self.before.subset(counts).normalized(), []
        for word, variants in self.lexicon.subset(counts).items():
            old: dict[Phones, float] = {
                variant.phones: variant.probability for variant in before.get(word, ())
            }
            moved = sum(max(v.probability - old.get(v.phones, 0.0), 0.0) for v in variants)
            if moved > 0.01:
                rows = [
                    {
                        "phones": " ".join(v.phones),
                        "before": round(old[v.phones], 4) if v.phones in old else None,
                        "after": round(v.probability, 4),
                    }
                    for v in sorted(variants, key=lambda v: -v.probability)
                ]
                changes.append(
                    (moved * counts[word], {"word": word, "tokens": counts[word], "variants": rows})
                )
        return [change for _, change in sorted(changes, key=lambda pair: -pair[0])[:_LISTED_CHANGES]]
