"""Evidence from phones that people transcribed: a folder of TIMIT's files, or of TextGrids."""

from collections.abc import Iterator
from pathlib import Path

from pronmodel.corpus.datadir import DataDir, Segment, Utterance
from pronmodel.corpus.timit import read_timit, with_whole_stops
from pronmodel.errors import InputError
from pronmodel.evidence.failures import reported
from pronmodel.evidence.model import Evidence, Heard, Token
from pronmodel.evidence.time_marks import heard_in_marks, textgrid_marks
from pronmodel.lexicon.phones import PhoneMap, mapped_phones
from pronmodel.textfile import PathLike


def transcription_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".phn", ".textgrid"))


def read_transcriptions(
    folder: PathLike, *, phone_map: PhoneMap | None = None, encoding: str | None = None
) -> Evidence:
    """Read each `.phn` file with its `.wrd`, and each TextGrid, at any depth. Its folder is its speaker.

    TIMIT's stops get both a closure and a release. Then `phone_map` turns the phones into the lexicon's.
    A word with no phones is left out.
    """
    folder = Path(folder)
    if not (paths := transcription_files(folder)):
        raise InputError(f"{folder}: it has no .phn or .TextGrid files")
    utterances = []

    def heard() -> Iterator[Heard]:
        for path in paths:
            name = "-".join("-".join(path.relative_to(folder).with_suffix("").parts).split())
            utterances.append(Utterance(name, path.absolute().parent.name, (), Segment(name, None)))
            is_timit = path.suffix.lower() == ".phn"
            marks = read_timit(path, encoding) if is_timit else next(textgrid_marks([path], encoding))[1]
            found = heard_in_marks(utterances[-1], marks, skip_empty=True)
            tokens = (_mapped(token, phone_map or {}, is_timit) for token in found.tokens)
            yield found._replace(tokens=[token for token in tokens if () not in token.candidates])

    evidence = Evidence.build(heard())
    return reported(evidence, DataDir(folder, tuple(utterances), {}))


def _mapped(token: Token, phone_map: PhoneMap, is_timit: bool) -> Token:
    (phones,) = token.candidates
    phones = with_whole_stops(phones) if is_timit else phones
    return token._replace(candidates={mapped_phones(phones, phone_map): 0.0})
