"""Reports the utterances that gave no evidence."""

import logging
from dataclasses import replace

from pronmodel.corpus.datadir import DataDir
from pronmodel.errors import MAX_LISTED, Problems
from pronmodel.evidence.model import Evidence

logger = logging.getLogger(__name__)


def reported(evidence: Evidence, data: DataDir, quiet: bool = False) -> Evidence:
    """Log the failures, or refuse them if nothing else is left. The result also has `data`'s skipped ids."""
    if not len(evidence):
        problems = Problems()
        problems.add(data.path, "no utterance could be aligned")
        for utterance, reason in evidence.failures.items():
            problems.add(utterance, reason)
        problems.raise_any()
    for utterance, reason in list(evidence.failures.items())[: 0 if quiet else MAX_LISTED]:
        logger.warning("left out %s: %s", utterance, reason)
    if evidence.failures and not quiet:
        logger.warning("%d of %d utterances were left out", len(evidence.failures), len(data.utterances))
    return replace(evidence, failures=dict(sorted({**data.skipped, **evidence.failures}.items())))
