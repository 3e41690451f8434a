"""The evidence file: a numpy `.npz` of plain arrays and one JSON header, with no pickle."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from pronmodel.errors import InputError
from pronmodel.evidence.model import CANDIDATE, TOKEN, Evidence
from pronmodel.output import staged_file
from pronmodel.textfile import PathLike

FORMAT = "pronmodel-evidence"
VERSION = 1
_ARRAYS = ("durations", "tokens", "candidates", "offered")
_NAME_LISTS = ("utterances", "speakers", "words", "phones")


def write_evidence(evidence: Evidence, path: PathLike) -> None:
    """Write one file, whole or not at all."""
    header = {
        "format": FORMAT,
        "version": VERSION,
        "acoustic_scale": evidence.acoustic_scale,
        "failures": dict(evidence.failures),
        "pronunciations": [" ".join(phones) for phones in evidence.pronunciations],
        **{name: getattr(evidence, name) for name in _NAME_LISTS},
    }
    arrays = {name: getattr(evidence, name) for name in _ARRAYS}
    with staged_file(path) as staged, staged.open("wb") as file:
        np.savez_compressed(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def read_evidence(path: PathLike) -> Evidence:
    """Read a file of this release or of any earlier one."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] == FORMAT and header["version"] > VERSION:
                raise InputError(f"{path}: evidence of version {header['version']} needs a newer pronmodel")
            fields: dict[str, Any] = {name: archive[name] for name in _ARRAYS}
            fields |= {name: tuple(header[name]) for name in _NAME_LISTS}
            evidence = Evidence(
                acoustic_scale=float(header["acoustic_scale"]),
                failures=dict(header["failures"]),
                pronunciations=tuple(tuple(text.split()) for text in header["pronunciations"]),
                **fields,
            )
        if _is_consistent(evidence):
            return evidence
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        pass
    raise InputError(f"{path}: not an evidence file, or a damaged one")


def _is_consistent(evidence: Evidence) -> bool:
    tokens, candidates = evidence.tokens, evidence.candidates
    references = (
        (tokens["utterance"], evidence.utterances),
        (tokens["word"], evidence.words),
        (candidates["pronunciation"], evidence.pronunciations),
        (evidence.offered[:, 0], evidence.words),
        (evidence.offered[:, 1], evidence.pronunciations),
    )
    return (
        (tokens.dtype, candidates.dtype) == (TOKEN, CANDIDATE)
        and len(evidence.utterances) == len(evidence.speakers) == len(evidence.durations)
        and tokens["num_candidates"].sum() == len(candidates)
        and all(((numbers >= 0) & (numbers < len(table))).all() for numbers, table in references)
    )
